// What `kith host setup` has left to do on a machine. Pure. On one that is set up, the plan is empty.
import { KithError } from '../base/errors.js'
import { listOf, plural, printable, someOf } from '../base/text.js'
import { parseSettings } from '../kernel/settings/load.js'
import type { Settings } from '../kernel/settings/schema.js'
import { kindOfUid } from '../openssh/account-kinds.js'
import { BOTH_SOURCES } from '../openssh/accounts.js'
import type { Account } from '../openssh/system.js'
import { PAM_FILE, withHook } from '../root/pam.js'
import type { Install, Machine, Unit } from './machine.js'
import {
  KEYS_FOLDER,
  LOGINS_FOLDER,
  ROOT_FOLDERS,
  SERVICE_ACCOUNT,
  SERVICE_HOME,
  SETUP_FOLDER,
  UNFINISHED,
  UNIT_FOLDER,
} from './places.js'
import { ADD_ACCOUNT, ADD_GROUP } from './service-account.js'
import type { NodeFacts } from './service-node.js'
import { withSettings } from './settings-edit.js'
import { editsToAdd } from './sshd-edits.js'
import {
  onUndo,
  run,
  sshdActions,
  step,
  write,
  type Action,
  type Command,
  type Plan,
  type Step,
} from './steps.js'

export interface SetupFacts extends Machine {
  readonly install: Install
  readonly account: Account | undefined
  readonly hasGroup: boolean
  /** The owner and mode of each of the two folders that exists. */
  readonly folders: ReadonlyMap<string, { uid: number; mode: number }>
  /** Undefined if the home has no identity, or has that of another machine. */
  readonly node: NodeFacts | undefined
  /** Where to move a home that was copied from another machine. Undefined if it was not. */
  readonly moveCopyTo: string | undefined
  readonly hasCertificates: boolean
  readonly unpublishedHostKeys: readonly string[]
  readonly usesPam: boolean | undefined
}

export interface Wishes {
  /** The team of the token, and the name to take by it. Undefined with no token. */
  readonly invitation: { readonly team: string; readonly name: string } | undefined
  readonly settings: Partial<Pick<Settings, 'accounts' | 'endConnections'>>
}

export const UNIT_HEADING =
  '# Written by "kith host setup", which overwrites it. Use "systemctl edit" for changes.\n'

export function planSetup(facts: SetupFacts, wishes: Wishes): Plan {
  const joinAs = nameToJoinAs(facts, wishes)
  const sshd = planSshd(facts)
  const pam = planPam(facts)
  const steps = [
    ...planAccount(facts),
    ...planNode(facts, wishes, joinAs),
    ...pam.steps,
    ...planServices(facts, wishes),
    ...step(
      `publish and prove ${plural(facts.unpublishedHostKeys.length, 'host key')}`,
      facts.unpublishedHostKeys.length > 0 && { do: 'publish-host-keys' },
    ),
    ...sshd.steps,
    // It alone cannot be undone, since it spends the token.
    ...step(`join the team as ${joinAs ?? ''}`, joinAs !== undefined && { do: 'join' }),
  ]
  const ownUnits = [facts.daemon, facts.rootService].filter(isUsersOwn)
  const invited = joinAs === undefined ? wishes.invitation?.name : undefined
  const warnings = [
    ...(invited === undefined || invited === facts.node?.name
      ? []
      : [
          `the token is for ${invited}, and is not used: this server has joined already, as ${facts.node?.name ?? ''}`,
        ]),
    ...sshd.warnings,
    ...pam.warnings,
    ...ownUnits.map(
      ({ name }) => `${UNIT_FOLDER}/${name} is your own, and stays as it is; delete it to get Kith's`,
    ),
  ]
  return { steps: marked(facts, steps), warnings }
}

/** Has the first step say that a run is under way, and the last that it is over. */
function marked({ isSetUp, isUnfinished }: SetupFacts, steps: readonly Step[]): Step[] {
  const begin: (Action | false)[] = [
    !isSetUp && { do: 'folder', path: SETUP_FOLDER, mode: 0o755, owner: 'root' },
    !isUnfinished && write({ path: UNFINISHED, was: undefined, text: '' }),
  ]
  const end: Action = { do: 'erase', path: UNFINISHED }
  return steps.flatMap(({ says, actions }, at) =>
    step(says, ...(at === 0 ? begin : []), ...actions, at === steps.length - 1 && end),
  )
}

/** Undefined if the node has joined. Throws if it has not and cannot. */
function nameToJoinAs({ node }: SetupFacts, { invitation }: Wishes): string | undefined {
  if (node?.team && (invitation?.team ?? node.team.id) !== node.team.id) {
    throw new KithError('ALREADY_EXISTS', {
      message: `this server is ${node.name} in ${node.team.name}, and the token is for another team`,
      hint: `to move it, run "kith host uninstall" and delete ${SERVICE_HOME} first`,
    })
  }
  if (node?.team && (node.team.isMember || !invitation)) return undefined
  if (invitation) return invitation.name
  throw new KithError('BAD_USAGE', {
    message: 'this server has not joined a team, so it needs a token',
    hint: 'have an admin run "kith invite NAME --host", and give the token as a file, or as - on standard input',
  })
}

function planAccount({ account, hasGroup, folders, moveCopyTo, daemon }: SetupFacts): Step[] {
  const name = SERVICE_ACCOUNT
  if (
    account &&
    (account.uid === 0 || (kindOfUid(account.uid) === 'personal' && account.home !== SERVICE_HOME))
  ) {
    throw new KithError('ALREADY_EXISTS', {
      message: `the account ${name} is a person's, and could let anyone in if it ran the service`,
      hint: 'rename it with "usermod --login"',
    })
  }
  const folder = (path: string, mode: number, isGone = false): Action | false =>
    (isGone || !account || folders.get(path)?.uid !== account.uid || folders.get(path)?.mode !== mode) && {
      do: 'folder',
      path,
      mode,
      owner: name,
    }
  return [
    ...step(
      `make the account ${name}, which runs the daemon without privileges`,
      // userdel may have taken the group along.
      !hasGroup && run(ADD_GROUP, ['sh', '-c', `! getent group ${name} || groupdel ${name}`]),
      !account && run(ADD_ACCOUNT, ['userdel', name]),
    ),
    ...(moveCopyTo === undefined
      ? []
      : step(
          `move ${SERVICE_HOME}, which is a copy of another machine's, to ${moveCopyTo}`,
          // It may be starting again and again.
          daemon.isEnabled && run(['systemctl', 'stop', daemon.name]),
          run(['mv', '-T', SERVICE_HOME, moveCopyTo], ['mv', '-T', moveCopyTo, SERVICE_HOME]),
        )),
    ...step(
      `make its home, ${SERVICE_HOME}, and ${KEYS_FOLDER} for each account's keys`,
      folder(SERVICE_HOME, 0o700, moveCopyTo !== undefined),
      folder(KEYS_FOLDER, 0o755),
    ),
  ]
}

function settingsChange({ settings, install, moveCopyTo }: SetupFacts, wishes: Wishes): Action | false {
  const path = `${SERVICE_HOME}/config.toml`
  const wanted = { keysFolder: KEYS_FOLDER, loginsFolder: LOGINS_FOLDER, ...wishes.settings }
  const text = withSettings(settings ?? install.shipped.settings, wanted, path)
  return write({ path, was: moveCopyTo === undefined ? settings : undefined, text })
}

function accountsText(patterns: readonly string[]): string {
  const given = patterns.filter((one) => !one.startsWith('!') && one !== '*')
  const barred = patterns.flatMap((one) => (one.startsWith('!') ? one.slice(1) : []))
  const some = given.length > 0 && !patterns.includes('*') ? `only ${listOf(given, 'and')}` : 'every account'
  return barred.length > 0 ? `${some} but ${listOf(barred, 'and')}` : some
}

/** A service is stopped before its files change. So one that runs is up to date, even after a run was killed. */
const stopping = ({ name, isActive }: Unit): Action | false =>
  isActive && run(['systemctl', 'stop', name], ['systemctl', 'start', name])

function planNode(facts: SetupFacts, wishes: Wishes, joinAs: string | undefined): Step[] {
  const { node, install, hasCertificates, daemon } = facts
  const { endConnections } = wishes.settings
  // Without --account, the list that the file has already stays in force.
  const { accounts = ['*'] } = {
    ...parseSettings(Buffer.from(facts.settings ?? '', 'latin1'), `${SERVICE_HOME}/config.toml`),
    ...wishes.settings,
  }
  const choices = [
    `follow the policy for ${accountsText(accounts)}`,
    ...(endConnections === undefined ? [] : [endConnections ? 'end connections' : 'end no connections']),
  ]
  const change = settingsChange(facts, wishes)
  const init: Command = [...install.kith, '--home', SERVICE_HOME, 'init', joinAs ?? '', '--no-passphrase']
  return [
    ...step(
      `set ${SERVICE_HOME}/config.toml to ${listOf(choices, 'and')}`,
      change && stopping(daemon),
      change,
    ),
    ...step('make an identity', !node && { do: 'run', command: init, as: SERVICE_ACCOUNT }),
    ...step(
      `move its revocation certificate to ${SETUP_FOLDER}`,
      (!node || hasCertificates) && { do: 'move-certificates' },
    ),
  ]
}

const isUsersOwn = ({ text }: Unit): boolean => text !== undefined && !text.startsWith(UNIT_HEADING)

function planServices(facts: SetupFacts, wishes: Wishes): Step[] {
  const { daemon, rootService, install, isUnfinished } = facts
  const plan = (
    unit: Unit,
    shipped: string,
    command: readonly string[],
    isChanged: boolean,
  ): (Action | false)[] => {
    const own = UNIT_HEADING + shipped.replace(/^ExecStart=.*/m, () => `ExecStart=${command.join(' ')}`)
    const file =
      !isUsersOwn(unit) &&
      write({ path: `${UNIT_FOLDER}/${unit.name}`, was: unit.text, text: install.hasUnits ? undefined : own })
    const systemctl = (verb: string): Command => ['systemctl', verb, unit.name]
    const mustStart = !unit.isActive || isChanged || file !== false
    return [
      file && stopping(unit),
      file && onUndo(['systemctl', 'daemon-reload']),
      file,
      (file !== false || (isUnfinished && mustStart)) && run(['systemctl', 'daemon-reload']),
      !unit.isEnabled && run(systemctl('enable'), systemctl('disable')),
      mustStart && onUndo(systemctl('stop')),
      mustStart && run(systemctl('restart')),
    ]
  }
  const starting = plan(
    daemon,
    install.shipped.daemon,
    [...install.kith, 'daemon'],
    settingsChange(facts, wishes) !== false,
  )
  return [
    ...step(
      `run ${rootService.name}, as root with no network, to end connections and search accounts' own keys`,
      !facts.isSetUp && onUndo(['rm', '-rf', ...ROOT_FOLDERS]),
      ...plan(rootService, install.shipped.rootService, install.rootProgram, false),
    ),
    ...step(`run ${daemon.name}, the daemon`, ...starting, starting.some(Boolean) && { do: 'await-daemon' }),
  ]
}

function planPam({ pam, install, usesPam }: SetupFacts): Plan {
  const text = pam === undefined ? undefined : withHook(pam, install.hook)
  const why =
    pam === undefined ? `there is no ${PAM_FILE}` : usesPam === false ? 'sshd has "UsePAM no"' : undefined
  return {
    steps: step(
      `add a line to ${PAM_FILE} that records each login`,
      write({ path: PAM_FILE, was: pam, text }),
    ),
    warnings:
      why === undefined ? [] : [`${why}, so logins are not recorded, and a removal ends no open connection`],
  }
}

function planSshd({ sshd, bothSources, install, isUnfinished, isSetUp, node, keyFiles }: SetupFacts): Plan {
  if (/ -f|authorizedkeys/i.test(sshd.commandLine)) {
    throw new KithError('REFUSED', {
      message: `sshd's command line has settings that outrank those in its files: ${printable(sshd.commandLine.trim())}`,
      hint: `move them to /etc/ssh/sshd_config, take them out of ${sshd.unit ?? 'its unit'} with "systemctl edit", and restart sshd`,
    })
  }
  if (!isSetUp && !node?.team && keyFiles.length > 0) {
    throw new KithError('ALREADY_EXISTS', {
      message: `${KEYS_FOLDER} has files from before, whose keys sshd would let in: ${printable(someOf(keyFiles))}`,
      hint: 'move them away',
    })
  }
  const { changes, added, shared, closed } = editsToAdd(sshd)
  const script =
    shared.length > 0 &&
    write({ path: BOTH_SOURCES, was: bothSources, text: install.shipped.bothSources }, 0o755)
  const paths = printable(
    listOf(
      changes.map(({ path }) => path),
      'and',
    ),
  )
  const says =
    changes.length > 0
      ? `have sshd read ${KEYS_FOLDER} besides all that it reads now, by a change to ${paths}; check with "sshd -t", and reload it`
      : 'check the settings with "sshd -t", and reload sshd'
  return {
    steps: [
      ...step(`install ${BOTH_SOURCES}, which runs your AuthorizedKeysCommand beside Kith's`, script),
      ...step(says, ...(changes.length > 0 || isUnfinished ? sshdActions(sshd, changes, added) : [])),
    ],
    warnings: [
      ...shared.map(
        ({ place }) =>
          `Kith cannot list the keys of the AuthorizedKeysCommand on ${place}, so this host confirms no removal until an admin runs "kith host acknowledge"`,
      ),
      ...closed.map(
        ({ place }) =>
          `${place} switches AuthorizedKeysCommand off, so the policy lets nobody in where its Match applies`,
      ),
    ],
  }
}
