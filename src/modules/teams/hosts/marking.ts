// Drafting what an admin says about hosts: see core/kinds/host-marks.ts.
import { KithError } from '../../../base/errors.js'
import { listOf, printable, quote } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { banSlot, type Ban } from '../../../core/kinds/ban.js'
import {
  acknowledgementOf,
  copyOf,
  hostMarkOf,
  keepsForCopy,
  retirementOf,
} from '../../../core/kinds/host-marks.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { tokensAwaitingRolls, unsettledTokens } from '../../../core/team/host-witnesses.js'
import type { HostList, ListedHost } from '../../../core/team/listed-hosts.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { keyText } from '../../../formats/keys/key-text.js'
import { standingsOf } from '../../access/index.js'
import type { Draft } from '../admin/steps.js'
import type { TeamEffect } from '../admin/views.js'

/** What `host acknowledge` takes, in place of a source, for a home that was copied. */
const COPY = 'copy'

function markOf(
  { charter: { team } }: Team,
  target: { invitation: string },
  name: string,
  keeps: string[] = [],
): Ban {
  return {
    type: 'ban',
    slot: banSlot(team, target),
    details: { team, target, name, lost: false, sshKeys: [], keeps },
  }
}

const effectOn = (name: string, effect: TeamEffect['effect'], text: string): TeamEffect => ({
  ...{ effect, name, text },
  ...{ of: 'ban', role: null, fingerprint: null },
})

type Named = Pick<ListedHost, 'name' | 'identity' | 'identities'>

const hasRole = ({ roster, nowMs }: Team, { identities }: Named): boolean =>
  roster.assignments.filter(isInForceAt(nowMs)).some(({ key }) => identities.includes(key))

/**
 * A removed host and its replacement can have one name. `prefers` picks between them, and a host's key always
 * picks that host.
 */
function findHost<T extends Named>(hosts: readonly T[], wanted: string, prefers: (host: T) => boolean): T {
  const text = wanted.trim().toLowerCase()
  const named = hosts.filter(({ name, identity }) => name === text || keyText(identity) === text)
  const [host, other] = named.length > 1 && named.some(prefers) ? named.filter(prefers) : named
  if (host && !other) return host
  if (!host) {
    throw new KithError('UNKNOWN_NAME', {
      message: `${quote(wanted)} is not on the list of hosts`,
      hint: 'see the list with "kith host list"',
    })
  }
  throw new KithError('AMBIGUOUS', {
    message: `${named.length} hosts are named ${host.name}`,
    hint: `give one of their keys in its place: ${listOf(
      named.map(({ identity }) => keyText(identity)),
      'or',
    )}`,
  })
}

/**
 * Retiring changes the list and nothing else. A ban on the host's key would end the tokens that it is witness
 * to, and a host may be a person's own machine.
 */
export function draftRetirement(team: Team, list: HostList, wanted: string): Draft {
  const host = findHost([...list.hosts, ...witnessesOnly(team, list)], wanted, (one) => !hasRole(team, one))
  const { name, identity } = host
  const isMember = hasRole(team, host)
  const hadName = ({ details }: KeptBan): boolean =>
    details?.name === name &&
    hostMarkOf(details.target) === 'retired' &&
    details.target.invitation !== retirementOf(identity).invitation
  // Running the command a second time must not retire the server that has replaced the first.
  if (isMember && wanted.trim().toLowerCase() === name && team.roster.bans.all.some(hadName)) {
    throw new KithError('AMBIGUOUS', {
      message: `a host named ${name} has been retired already, and the one on the list is another, which is a member`,
      hint: `to retire that one too, run "kith host retire ${keyText(identity)}"`,
    })
  }
  const text = `${name} (${keyText(identity)}) leaves the list of hosts: no removal waits for it${isMember ? '' : ', and no more removals reach it'}`
  const membership = `${name} stays a member; "kith team remove ${name} --keep-invitation" ends that, and then no more removals reach it, and members' ssh refuses its host keys`
  return {
    contents: [markOf(team, retirementOf(identity), name)],
    effects: [effectOn(name, 'loses', text)],
    warnings: [
      `if ${name} still runs sshd, whoever is in its files may keep their login there`,
      ...(isMember ? [membership] : []),
    ],
  }
}

/** The members that a removal waits for as witnesses, though they are not hosts. */
function witnessesOnly(team: Team, list: HostList): Named[] {
  const keys = new Set<KeyId>(
    [...unsettledTokens(team, list), ...tokensAwaitingRolls(team, list)].map(({ witness }) => witness),
  )
  const names = new Map(team.roster.assignments.map(({ key, name }) => [key, name]))
  return [...names]
    .filter(([key]) => keys.has(key) && !list.keys.has(key))
    .map(([identity, name]) => ({ name, identity, identities: [identity] }))
}

export function draftAcknowledgement(team: Team, list: HostList, wanted: string, source: string): Draft {
  const standings = standingsOf(team, list).map((standing) => ({ ...standing.host, ...standing }))
  const { name, identity, unseen, copiedAt, connections } = findHost(standings, wanted, (one) =>
    hasRole(team, one),
  )
  const draft = (mark: Ban, text: string): Draft => ({
    contents: [mark],
    effects: [effectOn(name, 'gains', text)],
    needsConfirmation: true,
  })
  if (source === COPY && copiedAt !== undefined) {
    const text = `${name} confirms removals again, on your word that only one machine has its home`
    return draft(markOf(team, copyOf(identity), name, keepsForCopy(copiedAt)), text)
  }
  if (unseen.some((one) => one.source === source)) {
    const text = `${name} confirms removals without seeing ${printable(source)}, which may let a removed key in`
    return draft(markOf(team, acknowledgementOf(identity, source), name), text)
  }
  const doubt = connections.doubts.find((one) => one.source === source)
  if (doubt) {
    const text = `${name} confirms removals while ${doubt.source} is open, which ${doubt.reason}`
    return draft(markOf(team, acknowledgementOf(identity, source), name), text)
  }
  const open = [
    ...(copiedAt === undefined ? [] : [COPY]),
    ...[...unseen, ...connections.doubts].map((one) => one.source),
  ]
  throw new KithError('NOT_FOUND', {
    message: `${quote(source)} is not among what keeps ${name} from confirming`,
    hint:
      open.length > 0
        ? `give ${listOf(
            open.map((one) => quote(one, 1000)),
            'or',
          )}`
        : 'see "kith host list"',
  })
}
