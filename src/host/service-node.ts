// The service's node, as root deals with it: through the daemon, or else through `kith` run as its account.
import { readdir } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { Client, daemonAnswers } from '../api/client.js'
import type { OutputOf } from '../api/routes.js'
import { eventually } from '../base/async.js'
import { codeOf, KithError } from '../base/errors.js'
import { readFileBounded } from '../base/files.js'
import { homeAt } from '../base/home.js'
import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'
import { POSSESSION_NAMESPACE } from '../core/kinds/possession.js'
import { keyText } from '../formats/keys/key-text.js'
import { servedHostKeys } from '../openssh/host-keys.js'
import { signWithSshKey } from '../openssh/signing.js'
import { DAEMON_UNIT, SERVICE_ACCOUNT, SERVICE_HOME, SSHD_CONFIG } from './places.js'
import { tryProgram } from './programs.js'
import type { Command } from './steps.js'

export interface NodeFacts {
  readonly name: string
  readonly key: string
  readonly team: { readonly id: string; readonly name: string; readonly isMember: boolean } | undefined
}

export const HOME = homeAt(SERVICE_HOME)

export class ServiceNode {
  readonly client = new Client(HOME, {}, () => {
    throw notRunning('')
  })

  /** @param kith How to run the command. */
  constructor(private readonly kith: Command) {}

  async facts(): Promise<NodeFacts> {
    const isRunning = await daemonAnswers(HOME)
    const ask = <N extends 'id' | 'team-status'>(name: N): Promise<OutputOf<N>> =>
      (isRunning
        ? this.client.call<'id' | 'team-status'>(name, {})
        : this.#byCommand(name.split('-'))) as Promise<OutputOf<N>>
    const { name, key } = await ask('id')
    const status = await ask('team-status').catch((error: unknown) => {
      if (codeOf(error) === 'NO_TEAM' || codeOf(error) === 'TEAM_NOT_READY') return undefined
      throw error
    })
    const member = status?.members.find(({ grants }) => grants.some((grant) => grant.key === key))
    return {
      name: member?.name ?? name,
      key,
      team: status && { id: status.id, name: status.name, isMember: member !== undefined },
    }
  }

  /** Waits for the daemon to answer, and gives up as soon as it has died. */
  async awaitDaemon(): Promise<void> {
    const isSettled = async (): Promise<boolean> =>
      (await daemonAnswers(HOME)) ||
      !(await tryProgram(['systemctl', 'is-active', '--quiet', DAEMON_UNIT])).ok
    await eventually(isSettled, { timeoutMs: LIMITS.setupStepMs, everyMs: 200 })
    if (await daemonAnswers(HOME)) return
    const { stdout } = await tryProgram([
      'journalctl',
      '-u',
      DAEMON_UNIT,
      '-t',
      'kith',
      '-t',
      'node',
      '-n',
      '2',
      '-q',
      '-o',
      'cat',
    ])
    throw notRunning(stdout.trim().replaceAll('\n', '; '))
  }

  /** The public files of the host keys that it has not published, or could prove and has not. */
  async unpublishedHostKeys(): Promise<string[]> {
    const listed = (await daemonAnswers(HOME)) ? await this.client.call('key-list', {}) : []
    const paths: string[] = []
    for (const { key, path } of await servedHostKeys(SSHD_CONFIG)) {
      const own = listed.find((one) => one.key === keyText(key) && one.uses.includes('host'))
      if (!own || (!own.proved && (await hasPrivateHalf(path)))) paths.push(path)
    }
    return paths
  }

  async publishHostKeys(): Promise<void> {
    for (const path of await this.unpublishedHostKeys()) {
      const keys = await readFileBounded(path, LIMITS.keyFileBytes)
      const source = printable(path)
      const challenges = (await hasPrivateHalf(path))
        ? await this.client.call('key-challenges', { source }, { keys })
        : []
      const proofs: string[] = []
      for (const challenge of challenges) proofs.push(await signWithSshKey(requireProof(challenge), path))
      await this.client.call('key-add', { source, uses: ['host'], proofs }, { keys })
    }
  }

  async #byCommand(words: readonly string[]): Promise<unknown> {
    const { ok, stdout, stderr } = await tryProgram(
      [...this.kith, '--home', HOME.path, '--json', ...words],
      SERVICE_ACCOUNT,
    )
    if (ok) return JSON.parse(stdout)
    const line = stderr.split('\n').find((one) => one.startsWith('{"error"'))
    if (line === undefined)
      throw new KithError('IO_FAILED', { message: printable(stderr.trim()), hint: `check ${HOME.path}` })
    const { error } = JSON.parse(line) as { error: KithError }
    throw new KithError(error.code, error)
  }
}

/** The revocation certificates that lie in the home. */
export async function certificatesInHome(): Promise<string[]> {
  const names = await readdir(HOME.path).catch(() => [])
  return names.filter(isCertificateName).map((name) => join(HOME.path, name))
}

export const isCertificateName = (name: string): boolean => /^revocation-\w+\.pem$/.test(name)

/** A key that only an agent holds cannot be proved from here. */
async function hasPrivateHalf(publicFile: string): Promise<boolean> {
  return (await readdir(join(publicFile, '..'))).includes(basename(publicFile, '.pub'))
}

/** The daemon says what to sign. With any other namespace, it could get a host key's signature on anything. */
function requireProof<T extends { namespace: string }>(challenge: T): T {
  if (challenge.namespace === POSSESSION_NAMESPACE) return challenge
  throw new KithError('PROTOCOL_VIOLATION', {
    message: 'the daemon asked for a signature that is no proof',
    hint: 'restart it',
  })
}

const notRunning = (log: string): KithError =>
  new KithError('DAEMON_NOT_RUNNING', {
    message: `${DAEMON_UNIT} is not running${log === '' ? '' : `: ${printable(log)}`}`,
    hint: `see "journalctl -u ${DAEMON_UNIT}"`,
  })
