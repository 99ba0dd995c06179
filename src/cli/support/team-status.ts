// How `team status` is printed. A daemon of the first release sends fewer fields.
import type { TeamMember, TeamStatus } from '../../node/index.js'
import { hostLines, type MemberRow } from './host-lines.js'
import { fields, shortTime, table } from './layout.js'
import { colour } from './terminal.js'

type AnyMember = Omit<TeamMember, 'kind' | 'expiries' | 'devices'> & Partial<TeamMember>

/** A role expires in part if the member keeps it for longer with another key, or with other options. */
function expiryNotes({ grants }: AnyMember): string[] {
  const notes = grants.flatMap(({ role, expires }) => {
    if (expires === null) return []
    const isOutlasted = grants.some((other) => other.role === role && (other.expires ?? '~') > expires)
    return [`${role} expires ${shortTime(expires)}${isOutlasted ? ' in part' : ''}`]
  })
  return [...new Set(notes)]
}

function deviceNotes({ devices = [] }: AnyMember): string[] {
  const labels = [...new Set(devices.map(({ label }) => label))]
  return labels.length > 1 ? [`devices: ${labels.join(', ')}`] : []
}

export function statusLines(status: TeamStatus): string[] {
  const { name, quorum, admins, hosts, invitations, pending, warnings } = status
  const members: AnyMember[] = status.members
  const isOnFirstRelease = (who: string): boolean =>
    admins.some(
      (admin: Partial<TeamStatus['admins'][number]>) => admin.name === who && admin.abilities?.length === 0,
    )
  const notesOn = (member: AnyMember): string[] =>
    [
      member.admin && 'admin',
      isOnFirstRelease(member.name) && 'on the first release',
      member.grants.some(({ options }) => options !== '') && 'has options',
      ...expiryNotes(member),
      ...deviceNotes(member),
    ].filter((note) => note !== false)
  const listed = new Set(hosts.map((host) => host.name))
  const isHost = (member: AnyMember): boolean =>
    member.kind === undefined ? listed.has(member.name) && !member.admin : member.kind === 'host'
  const rowOf = (member: AnyMember): MemberRow => [
    member.name,
    member.roles.join(', '),
    notesOn(member).join('; '),
  ]
  const hostRows = members.filter(isHost).map(rowOf)
  const invitationRows = invitations.map((one) => [
    one.name,
    one.roles.join(', '),
    String(one.usesLeft),
    shortTime(one.expires),
  ])
  return [
    ...fields([
      ['team', colour.bold(name)],
      ['quorum', `${quorum} of ${admins.length}: ${admins.map((admin) => admin.name).join(', ')}`],
      ['pending', pending > 0 ? `${pending}; see "kith team pending"` : 'nothing'],
    ]),
    '',
    ...table(['PERSON', 'ROLES', 'NOTES'], members.filter((member) => !isHost(member)).map(rowOf)),
    ...(hosts.length + hostRows.length > 0 ? ['', ...hostLines(hosts, hostRows)] : []),
    ...(invitationRows.length > 0
      ? ['', ...table(['INVITED', 'ROLES', 'USES LEFT', 'UNTIL'], invitationRows)]
      : []),
    ...warnings.map((warning) => `\n${colour.yellow('warning:')} ${warning}`),
  ]
}
