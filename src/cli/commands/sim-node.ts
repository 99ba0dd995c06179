import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { hostname } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { daemonAnswers } from '../../api/client.js'
import { eventually } from '../../base/async.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { readFileBounded, writeAtomically } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { packageFile } from '../../base/package.js'
import { listOf, quote } from '../../base/text.js'
import { DAY_MS } from '../../base/time.js'
import { readToken, writeToken } from '../../formats/exchange/invite-token.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { NodeId } from '../../node/index.js'
import { hasIdentity } from '../../node/init.js'
import { readCast, type Cast, type Part } from '../../sim/cast.js'
import type { Cli } from '../support/cli.js'
import { runDaemon } from './daemon.js'
import { readInput } from '../support/input.js'
import { initialise } from '../support/setup.js'

const KITH = fileURLToPath(packageFile('dist/cli/main.js'))
const PATIENTLY = { timeoutMs: Infinity, everyMs: 250 }

interface Player {
  readonly cli: Cli
  readonly cast: Cast
  readonly label: string
  readonly part: Part
  tokenFile(label: string): string
  keyFile(label: string): string
}

/**
 * Runs a daemon as one node of a swarm. Each step first looks whether it has been done, so a restart repeats
 * none.
 */
export async function playPart(cli: Cli, path: string, label: string, shared: string): Promise<void> {
  const { bytes, source } = await readInput(path, LIMITS.scenarioBytes)
  const cast = readCast(bytes, source)
  const part = cast.nodes.get(label)
  if (!part) {
    throw new KithError('BAD_USAGE', {
      message: `${source} has no node ${quote(label)}`,
      hint: `give ${listOf([...cast.nodes.keys()], 'or')}`,
    })
  }
  const tokenFile = (of: string): string => join(shared, 'invitations', `${of}.token`)
  const keyFile = (of: string): string => join(shared, 'keys', `${of}.pub`)
  const player = { cli, cast, label, part, tokenFile, keyFile }
  const name = part.name.replaceAll('*', hostname().toLowerCase())

  // The founder writes its invitations before its daemon starts. So by the time that it passes a health
  // check, they exist and name its present address.
  if (label === cast.founder) await found(player)
  const joinFile = part.roles && tokenFile(label)
  if (joinFile !== undefined && !existsSync(joinFile)) {
    cli.out.note(`Waiting for ${cast.founder} to write an invitation.`)
    await eventually(() => existsSync(joinFile), PATIENTLY)
  }
  const flags = { name: hasIdentity(cli.home) ? undefined : name, joinFile, passphrase: false }
  const stopped = new AbortController()
  const daemon = runDaemon(cli, flags).finally(() => stopped.abort())
  const chores = settleIn(player, stopped.signal).catch((error: unknown) => {
    if (!stopped.signal.aborted)
      cli.out.warn([`${label} could not play all of its part: ${messageOf(error)}`])
  })
  await Promise.all([daemon, chores])
}

/** Makes the team, and an invitation for each node that still needs one. */
async function found(player: Player): Promise<void> {
  const { cli, cast, part } = player
  const { client } = cli
  if (!hasIdentity(cli.home)) await initialise(cli, part.name, { passphrase: false })
  const team = await client.call('team-status', {}).catch(async (error: unknown) => {
    if (codeOf(error) !== 'NO_TEAM') throw error
    await client.call('team-create', { name: cast.team })
  })
  const me = await client.call('id', {})
  for (const [label, { name, roles, uses }] of cast.nodes) {
    const file = player.tokenFile(label)
    if (!roles || (existsSync(file) && team?.members.some((member) => member.name === name))) continue
    const earlier = await earlierToken(cli, file, me)
    await share(file, earlier ?? (await client.call('invite', { name, roles, uses })).token)
  }
  await client.close()
}

/**
 * The token of an earlier run, with this node's present addresses, if it has over a day left. A container
 * comes back at a new address, and a new invitation for that would leave the old one open too.
 */
async function earlierToken(cli: Cli, tokenFile: string, me: NodeId): Promise<string | undefined> {
  if (!existsSync(tokenFile)) return undefined
  const token = readToken(cli.keep(await readFileBounded(tokenFile, LIMITS.tokenBytes)))
  try {
    if (keyText(token.witness) !== me.key || token.expiresAt <= Date.now() + DAY_MS) return undefined
    const addresses = me.addresses.map((address) => address.replace(`/p2p/${me.peerId}`, ''))
    return writeToken({ ...token, addresses: addresses.slice(0, LIMITS.nodeAddresses) })
  } finally {
    token.secret.fill(0)
  }
}

/** Once the daemon answers: shares its key, makes its vouches, and opens the page if the swarm file asks. */
async function settleIn(player: Player, signal: AbortSignal): Promise<void> {
  const { cli, cast, label, part } = player
  await eventually(() => daemonAnswers(cli.home), { ...PATIENTLY, signal })
  const me = await cli.client.call('id', {})
  if (cast.vouches.some((vouch) => vouch.for === label)) await share(player.keyFile(label), me.key)
  const vouches = cast.vouches.filter(({ by }) => by === label)
  await Promise.all([
    ...vouches.map(async ({ for: subject, trust }) => {
      const [name, file] = [cast.nodes.get(subject)?.name ?? subject, player.keyFile(subject)]
      await eventually(() => existsSync(file), { ...PATIENTLY, signal })
      const keys = await readFileBounded(file, LIMITS.keyFileBytes)
      const known = await cli.client.call('show', { name }).catch(() => [])
      const { vouchers = [] } = known.find(({ key }) => key === keys.toString().trim()) ?? {}
      if (vouchers.some((voucher) => voucher.key === me.key && voucher.trust === trust)) return
      await cli.client.call('add', { name, trust }, { keys })
    }),
    part.page && showPage(cli, signal),
  ])
}

async function showPage({ home, out }: Cli, signal: AbortSignal): Promise<void> {
  const args = [KITH, '--home', home.path, '--json', 'ui']
  const { stdout } = await promisify(execFile)(process.execPath, args, { signal })
  const { url } = JSON.parse(stdout) as { url: string }
  out.result({ event: 'page', url }, () => `The page is at ${url}`)
}

async function share(file: string, line: string): Promise<void> {
  await mkdir(dirname(file), { recursive: true, mode: 0o700 })
  await writeAtomically(file, `${line}\n`)
}
