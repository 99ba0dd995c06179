// "kith host add": all that a server needs, done from an admin's laptop. Every step looks first at what is
// there, so a run after a failure, or after other admins have approved, goes on where the last one stopped.
import { basename } from 'node:path'
import { eventually } from '../../base/async.js'
import { asKithError, KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { nameForHost } from '../../core/host-names.js'
import { isName, parseName } from '../../core/names.js'
import { isRootInServiceHome } from '../../host/service-home.js'
import {
  formatSshAddress,
  isSshAddress,
  loginOf,
  parseSshAddress,
  type SshAddress,
} from '../../net/ssh-address.js'
import { sharedSocketOf } from '../../net/ssh.js'
import type { HostInvited, HostInviteOptions, TeamStatus } from '../../node/index.js'
import type { Cli } from '../support/cli.js'
import { withoutTeamHostKeys } from '../support/rebuilt-server.js'
import { nodeOnServer, surveyServer, type ServerNode } from '../support/server-facts.js'
import { filledLines, splitFailure } from '../support/server-failure.js'
import { choosePackage, chooseUpgrade, installPackage, type Package } from '../support/server-package.js'
import { ServerShell } from '../support/server-shell.js'
import { endLogin, prepareForSsh, reaching, shareLogin, sshSettings } from '../support/ssh-logins.js'

export interface HostAddFlags {
  name?: string
  package?: string
  replace?: boolean
  adopt?: boolean
  upgrade?: boolean
}

interface Plan {
  readonly address: SshAddress
  readonly shell: ServerShell
  readonly team: TeamStatus
  readonly name: string
  /** What the server says of its node, and whether it is to take the name from another. */
  readonly claims: Pick<HostInviteOptions, 'key' | 'unjoined' | 'replace'>
  readonly state: HostInvited['state']
  readonly toInstall: Package | undefined
  /** What ssh looks the server's host keys up by, if that is not its name. */
  readonly hostname: string | undefined
  readonly usesSudo: boolean
  readonly adopts: boolean
}

export async function addHost(cli: Cli, server: string, flags: HostAddFlags): Promise<void> {
  const { out } = cli
  const plan = await makePlan(cli, server, flags)
  const { name, shell, team, toInstall } = plan
  const [heading, steps] = [
    `this makes ${loginOf(plan.address)} the host ${name} of ${team.name}`,
    stepsOf(plan),
  ]
  if (cli.options.yes) out.note([`${heading.replace(/^t/, 'T')}:`, ...steps.map(printable)].join('\n  '))
  await cli.confirm(heading, 'Go on?', steps)

  // If other admins must approve, the server is left alone until they have.
  if (team.quorum > 1 && (await invite(cli, plan)).state === 'waiting') {
    sayWaiting(cli, plan)
    return
  }
  if (toInstall) await out.progress('Installing the package', () => installPackage(shell, toInstall))
  const invited = await invite(cli, plan, formatSshAddress(plan.address))
  if (invited.state === 'waiting') {
    sayWaiting(cli, plan)
    return
  }
  await setUp(cli, plan, invited)
  const node = await nodeOnServer(shell)
  // It began before the server recorded logins, so it must not stay open under a daemon's connection.
  await endLogin(cli, plan.address)

  const address = await connectTo(cli, plan, node)
  await giveHostname(cli, plan)
  const isCurrent = async (): Promise<boolean> =>
    (await cli.client.call('host-list', {})).some((host) => host.key === node?.key && host.current)
  if (
    !(await out.progress('Waiting for its report', () =>
      eventually(isCurrent, { timeoutMs: LIMITS.requestTimeoutMs, everyMs: 200 }),
    ))
  )
    out.warn([`${name} has not reported that its files are current; see "kith host list"`])
  out.result(
    { name, address, done: true, installed: toInstall !== undefined },
    () => `${name} is a host of ${team.name}, and this machine reaches it at ${address}.`,
  )
}

/** Looks at the team and the server, and changes neither. */
async function makePlan(cli: Cli, server: string, flags: HostAddFlags): Promise<Plan> {
  const { client, out } = cli
  const address = parseSshAddress(isSshAddress(server) ? server : `ssh://${server}`)
  const label = loginOf(address)
  // The policy gives access by names, so the server has no say in its own.
  const wanted = parseName(flags.name ?? address.host)
  const [team, me] = [await client.call('team-status', {}), await client.call('id', {})]
  if (!team.admins.some(({ key }) => key === me.key)) {
    throw new KithError('NOT_ADMIN', {
      message: `only an admin of ${team.name} can add a host`,
      hint: 'ask one of those in "kith team status"',
    })
  }

  // Root's ssh would go by a socket and an agent that the daemon can plant.
  if (isRootInServiceHome(cli.home)) {
    throw new KithError('REFUSED', {
      message: "root does not run ssh for a server's own node",
      hint: 'run this as an admin who has a home of their own',
    })
  }

  await client.close()
  await prepareForSsh(cli)
  cli.atEnd(() => endLogin(cli, address))
  // If this fails, so does the first script, whose error has the next step.
  const isShared = await shareLogin(
    cli,
    address,
    flags.replace ? await withoutTeamHostKeys(cli, address) : [],
  )
  const shell = new ServerShell(cli, address)
  const facts = await surveyServer(shell, label).catch((error: unknown) => {
    const { code, hint } = asKithError(error)
    const hasSshSaidWhy = !isShared && cli.isAttended && sharedSocketOf(cli.home, address) !== undefined
    if (code !== 'UNREACHABLE' || !hasSshSaidWhy) throw error
    throw new KithError(code, { message: `ssh did not log in to ${label}, and says why above`, hint })
  })
  const toInstall = !facts.hasKith
    ? await choosePackage(cli, facts, flags.package)
    : flags.upgrade
      ? await chooseUpgrade(cli, facts, flags.package)
      : undefined
  if (!toInstall && flags.package !== undefined)
    out.warn([`${label} has Kith already, so the package is not installed; --upgrade installs it`])
  if (!facts.isRoot) await shell.useSudo()
  const node = facts.hasKith ? await nodeOnServer(shell) : undefined
  if (node?.team !== undefined && node.team !== team.id) {
    throw new KithError('ALREADY_EXISTS', {
      message: `${label} is in another team`,
      hint: 'to move it, run "kith host uninstall" there, and delete /var/lib/kith',
    })
  }

  client.dialOut = true
  const claims = { key: node?.key, unjoined: node?.team === undefined, replace: flags.replace }
  const { name, state, warnings } = await client.call('host-invite', {
    name: wanted,
    ...claims,
    dryRun: true,
  })
  // This machine may remember the login from before the server was rebuilt, or was set up.
  const isNoNodeYet = (warning: string): boolean =>
    node === undefined && warning.includes(`"kith disconnect ${formatSshAddress(address)}"`)
  out.warn(warnings.filter((warning) => !isNoNodeYet(warning)))
  if (flags.name !== undefined && name !== wanted) {
    throw new KithError('ALREADY_EXISTS', {
      message: `${label} is in the team already, as ${name}`,
      hint: `leave out --name, or run "kith team rename ${name} ${wanted}"`,
    })
  }
  const hostname = await hostnameOf(address, name)
  return {
    address,
    shell,
    team,
    name,
    claims,
    state,
    toInstall,
    hostname,
    usesSudo: !facts.isRoot,
    adopts: flags.adopt === true,
  }
}

async function hostnameOf(address: SshAddress, name: string): Promise<string | undefined> {
  const settings = await sshSettings(address)
  const [alias, port] = [settings.get('hostkeyalias'), Number(settings.get('port'))]
  const host = (alias ?? settings.get('hostname') ?? name).toLowerCase()
  // Through a tunnel, every server may be localhost.
  if (host === name || /^(localhost|127\.[\d.]+|::1)$/.test(host)) return undefined
  // ssh looks up an alias just as it is written, with no port.
  const hostname = alias === undefined ? nameForHost(`[${host}]:${port}`) : host
  const isKept = alias === undefined || (!host.includes(':') && nameForHost(host) === host)
  return hostname !== undefined && isName(hostname) && isKept ? hostname : undefined
}

function stepsOf({ name, team, claims, state, toInstall, hostname, usesSudo, adopts }: Plan): string[] {
  const approval = team.quorum > 1 ? ', and stop until enough other admins have approved that' : ''
  return [
    ...(state === 'new' ? [`invite ${name}${approval}`] : []),
    ...(claims.replace && state !== 'member'
      ? [`take the name from the old ${name}, which stays listed until "kith host retire ${name}"`]
      : []),
    ...(toInstall
      ? [
          `install ${basename(toInstall.path)} there (${toInstall.isOwnCopy ? "a copy of this machine's Kith" : `SHA-256 ${toInstall.sha256}`})`,
        ]
      : []),
    `run "kith host setup" there as root${usesSudo ? ', with sudo' : ''}: it starts Kith's services, has sshd let in whom the team's policy names, and ends connections whose access has ended; every key that logs in today still does`,
    ...(adopts
      ? [
          "delete the lines of its accounts' own files whose keys the policy lets in, and keep a copy of each file",
        ]
      : []),
    ...(hostname === undefined ? [] : [`list its host keys under ${hostname} too`]),
    'remember this login, so that changes to the team reach the server through ssh',
  ]
}

async function invite(cli: Cli, { name, claims }: Plan, address?: string): Promise<HostInvited> {
  return cli.unlocking((secret) => cli.client.call('host-invite', { name, ...claims, address }, secret))
}

function sayWaiting({ out }: Cli, { name, address }: Plan): void {
  out.result({ name, address: formatSshAddress(address), done: false, installed: false }, () => [
    `The invitation for ${name} needs more admins: they run "kith team approve ${name}".`,
    'Then run this again. The server has not been set up.',
  ])
  process.exitCode = 1
}

async function setUp(
  { out }: Cli,
  { shell, name, address, adopts }: Plan,
  { token, wayBack }: HostInvited,
): Promise<void> {
  // Only the last run's list of keys is true.
  const adoption = adopts ? ' >/dev/null && kith host setup --adopt --yes' : ''
  const steps =
    token === null
      ? [`kith host setup --yes${adoption}`]
      : [
          `kith host setup - --name ${name} --yes${adoption}`,
          'status=$?',
          // The port closes with this command, so the server is not to dial it again.
          `kith disconnect ${wayBack ?? ''} >/dev/null 2>&1`,
          'exit $status',
        ]
  const { status, output, errors } = await out.progress('Setting up', () =>
    shell.runAsRoot(steps, token ?? undefined),
  )
  const { before, reason } = splitFailure(errors)
  for (const line of status === 0 ? filledLines(output) : before) out.note(`${name}: ${printable(line)}`)
  if (status === 0) {
    const said = (pattern: RegExp): string[] => [
      ...new Set(filledLines(errors).flatMap((line) => pattern.exec(line)?.[1] ?? [])),
    ]
    for (const text of said(/^\[\d+\/\d+\] delete (\d+ lines? of .*), and keep/))
      out.note(`${name}: Deleted ${printable(text)}.`)
    out.warn(said(/^warning: (.*)/).map((text) => `${name}: ${text}`))
    return
  }
  throw new KithError('IO_FAILED', {
    message: `"kith host setup" failed on ${loginOf(address)}: ${reason}`,
    hint: `mend that and run this again${token === null ? '' : `, or withdraw the invitation with "kith team remove ${name}"`}`,
  })
}

/** Logs in afresh, as later commands will, and checks that the node which answers is the one that joined. */
async function connectTo(cli: Cli, { address, name }: Plan, node: ServerNode | undefined): Promise<string> {
  const id = formatSshAddress({ ...address, node: node?.listens ?? address.node })
  const peer = await reaching(cli, id, () => cli.client.call('connect', { address: id })).catch(
    (error: unknown) => {
      const { code, message, hint } = asKithError(error)
      throw new KithError(code, {
        message: `${name} is set up, but ${message}`,
        hint: `${hint}; then run this again`,
      })
    },
  )
  const hosts = await cli.client.call('host-list', {})
  if (hosts.some((host) => host.name === name && host.key === peer.key)) return id
  await cli.client.call('disconnect', { address: id })
  // Dialling it was enough to admit it.
  if (!peer.trusted && peer.key !== null) await cli.client.call('forget', { who: peer.key })
  throw new KithError('REFUSED', {
    message: `the node that answers at ${id} is not the team's host ${name}`,
    hint: 'run "kith doctor" there, and see "kith host list" here',
  })
}

/** The server is set up by now, so a refusal is only a warning. */
async function giveHostname(cli: Cli, { name, hostname }: Plan): Promise<void> {
  if (hostname === undefined) return
  const input = { name, hostnames: [hostname] }
  try {
    const { effects, preview, needsConfirmation } = await cli.client.call('team-add', {
      ...input,
      dryRun: true,
    })
    if (effects.length === 0) return
    if (needsConfirmation) {
      cli.out.warn([
        `to list its host keys under ${hostname}, run "kith team add ${name} --hostname ${hostname}"`,
      ])
      return
    }
    const { done } = await cli.unlocking((secret) =>
      cli.client.call('team-add', { ...input, expect: preview }, secret),
    )
    if (!done)
      cli.out.warn([`the host name ${hostname} needs more admins: they run "kith team approve ${name}"`])
  } catch (error) {
    cli.out.warn([`its host keys are not listed under ${hostname}: ${asKithError(error).message}`])
  }
}
