import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, printable, quote } from '../../base/text.js'
import { gitSetting, requireSshSigning, setGitSetting, type Scope } from '../../git/config.js'
import { requireRepository } from '../../git/run.js'
import type { Binding } from '../../node/index.js'
import { inspect } from '../../node/inspect.js'
import type { Cli } from '../support/cli.js'
import { readInput } from '../support/input.js'
import { readKeyArgument } from '../support/key-arguments.js'
import { listAsMine } from './own-keys.js'

export interface SetupFlags {
  global?: boolean
  role?: string
}

interface GitKey extends Pick<Binding, 'key' | 'fingerprint'> {
  /** A file that starts with it. Git's ssh-keygen looks for the private half in the agent, and then beside this. */
  readonly path: string | undefined
}

interface SigningKey extends Binding {
  /** Only another of my devices lists it, so this machine is unlikely to have its private half. */
  readonly isElsewhere: boolean
}

export async function setUpGit(cli: Cli, keyArgument: string | undefined, flags: SetupFlags): Promise<void> {
  const { client, out } = cli
  const [folder, scope]: [string, Scope] = [process.cwd(), flags.global ? 'global' : 'local']
  await requireSshSigning(folder)
  if (scope === 'local') await requireRepository(folder, 'run this in a repository, or give --global')
  const inForce = (name: string): Promise<string | undefined> =>
    gitSetting(folder, name, flags.global ? scope : undefined)

  // A dry run checks the role, which becomes part of the file's name.
  const output = { format: 'allowed-signers', role: flags.role }
  const { role } = await client.call('output-add', { ...output, path: signersPath(cli), dryRun: true })
  const allowedSigners = signersPath(cli, role)
  const mine = await mySigningKeys(cli)
  const key =
    keyArgument === undefined
      ? await chooseAmong(mine, await inForce('user.signingkey'))
      : await givenKey(keyArgument)

  const signingKey = key && (key.path ?? `key::${key.key}`)
  const settings = {
    ...(signingKey && {
      'gpg.format': 'ssh',
      'user.signingkey': signingKey,
      'commit.gpgsign': 'true',
      'tag.gpgsign': 'true',
    }),
    'gpg.ssh.allowedSignersFile': allowedSigners,
  }
  const replaced: string[] = []
  for (const [name, value] of Object.entries(settings)) {
    const old = await inForce(name)
    if (old !== undefined && old !== value) replaced.push(`${name}, which is ${old}`)
  }
  if (replaced.length > 0) await cli.confirm("this overrides some of git's settings", 'Go on?', replaced)

  if (key && keyArgument !== undefined && !mine.some((one) => one.key === key.key))
    await listForSigning(cli, key, keyArgument)
  const { warnings } = await client.call('output-add', { ...output, path: allowedSigners })
  for (const [name, value] of Object.entries(settings)) {
    await setGitSetting(folder, name, value, scope)
    const used = await gitSetting(folder, name)
    if (used !== value)
      warnings.push(`in this folder, another of git's files sets ${name} to ${used ?? 'nothing'}`)
  }
  if (!key)
    warnings.push('you list no signing key here, so git only verifies; to sign, run "kith git setup KEY.pub"')
  else if (!key.path || !existsSync(key.path.replace(/\.pub$/, '')))
    warnings.push('its private half was not found, so git can sign only while ssh-agent has the key')
  if (client.isWithoutDaemon)
    warnings.push(
      'no daemon is running, so git will hear of no new key or removal; start one with "kith daemon"',
    )

  const where = scope === 'global' ? 'in all your repositories' : 'in this repository'
  out.result({ scope, fingerprint: key?.fingerprint ?? null, allowedSigners, settings, warnings }, () => [
    ...(key ? [`Git now signs commits and tags ${where}, with ${key.fingerprint}.`] : []),
    `Git knows ${role ? `the keys of the role ${role}` : 'trusted keys'} from ${printable(allowedSigners)}.`,
  ])
  if (!out.json) out.warn(warnings)
}

const signersPath = ({ home }: Cli, role?: string | null): string =>
  resolve(home.path, role ? `allowed_signers-${role}` : 'allowed_signers')

/** Those that I list on any device, and those that an admin has granted under my name. */
async function mySigningKeys({ client }: Cli): Promise<SigningKey[]> {
  const [own, { name }] = [await client.call('key-list', {}), await client.call('id', {})]
  const [named, devices] = [await client.call('show', { name }), await client.call('device-list', {})]
  const onOthers = devices.flatMap(({ here, keys }) => (here ? [] : keys))
  return named.flatMap((binding) => {
    const { key, fingerprint, type, uses, status } = binding
    const listed = own.find((one) => one.key === key)
    const isUsable = listed ? listed.status !== 'retired' && status !== 'blocked' : status === 'trusted'
    const isElsewhere = !listed && onOthers.includes(fingerprint)
    return type === 'ssh' && uses.includes('sign') && isUsable ? { ...binding, isElsewhere } : []
  })
}

async function givenKey(argument: string): Promise<GitKey> {
  // People name the private file, as they do for ssh. It is never read.
  const file = existsSync(`${argument}.pub`) ? `${argument}.pub` : argument
  const { bytes, source } = await readKeyArgument(file)
  const [found, other] = inspect(bytes, { source }).keys
  if (found?.type !== 'ssh' || other) {
    throw new KithError('KEY_NOT_USABLE', {
      message: `git signs with one SSH key, and ${source} ${other ? 'has several keys' : 'is not one'}`,
      hint: 'give a ".pub" file',
    })
  }
  const isPlainFile = existsSync(file) && bytes.toString('latin1').startsWith(found.key)
  return { key: found.key, fingerprint: found.fingerprint, path: isPlainFile ? resolve(file) : undefined }
}

/** A key that I list already keeps its other uses. A new one is only for signing, so this gives no login. */
async function listForSigning(cli: Cli, { key, path }: GitKey, argument: string): Promise<void> {
  const listed = (await cli.client.call('key-list', {})).find((one) => one.key === key)
  if (listed?.status === 'retired') {
    throw new KithError('KEY_NOT_USABLE', {
      message: `you have retired the key in ${quote(argument)}`,
      hint: 'give another, or first bring it back with "kith key add"',
    })
  }
  await listAsMine(cli, [path ?? key], { use: [...(listed?.uses ?? []), 'sign'], prove: true })
  cli.out.note('Listed the key as yours, for signing.')
}

/** The one that git has already, or else the only one that is in ~/.ssh, or else the only one of this device. */
async function chooseAmong(
  mine: readonly SigningKey[],
  setting: string | undefined,
): Promise<GitKey | undefined> {
  const inFiles = async (paths: readonly string[]): Promise<GitKey[]> => {
    const texts = await Promise.all(paths.map(startOf))
    return mine.flatMap((one) => {
      const path = paths[texts.findIndex((text) => text.startsWith(one.key))]
      return path === undefined ? [] : { ...one, path }
    })
  }
  const ssh = join(homedir(), '.ssh')
  const names = (await readdir(ssh).catch(() => [])).filter((name) => name.endsWith('.pub')).sort()
  const present = setting?.replace(/^~\//, `${homedir()}/`).replace(/(?:\.pub)?$/, '.pub')
  const inAgent = mine.map((one) => ({ ...one, path: undefined }))
  const choices = [
    await inFiles(present === undefined ? [] : [resolve(present)]),
    inAgent.filter(({ key }) => setting?.includes(key)),
    await inFiles(names.map((name) => join(ssh, name))),
    inAgent.filter(({ isElsewhere }) => !isElsewhere),
  ]
  const [key, ...others] = choices.find(({ length }) => length > 0) ?? []
  if (!key || others.length === 0) return key
  throw new KithError('AMBIGUOUS', {
    message: `you have several signing keys: ${listOf(
      [key, ...others].map((one) => one.path ?? one.fingerprint),
      'and',
    )}`,
    hint: 'name one, as in "kith git setup ~/.ssh/id_ed25519.pub"',
  })
}

const startOf = (path: string): Promise<string> =>
  readInput(path, LIMITS.keyFileBytes).then(
    ({ bytes }) => bytes.toString('latin1'),
    () => '',
  )
