// The rules of teams, written to be read rather than to be fast. It knows people by name, and shares no code with src/.
export interface Role {
  who: string
  role: string
  options: string
  until: number
  cites: string[]
}
export interface Ban {
  id: string
  who?: string | undefined
  role?: string | undefined
  invitation?: string | undefined
  keeps: string[]
}
export interface Invitation {
  token: string
  role: string
  uses: number
  until: number
  witness: string
}
export interface Charter {
  id: string
  parent: string | undefined
  /** The keys of each seat. */
  seats: string[][]
  quorum: number
  roles: Role[]
  bans: Ban[]
  invitations: { invitation: Invitation; spent: string[] }[]
}
export type Said = { by: string; order: number } & (
  | { is: 'charter'; charter: Charter }
  | { is: 'grant'; under: string; role: Role }
  | { is: 'ban'; ban: Ban }
  | { is: 'invitation'; under: string; invitation: Invitation }
  | { is: 'use'; id: string; token: string; who: string; at: number }
  | { is: 'revoke' }
  | { is: 'rotate'; to: string }
)

const all = <K extends Said['is']>(said: Said[], is: K) =>
  said.filter((one): one is Extract<Said, { is: K }> => one.is === is)
const isRevoked = (said: Said[], who: string) => all(said, 'revoke').some(({ by }) => by === who)

function isQuorum(said: Said[], { seats, quorum }: Charter, votes: Said[]) {
  const signers = votes.map(({ by }) => by).filter((by) => !isRevoked(said, by))
  return seats.filter((keys) => keys.some((key) => signers.includes(key))).length >= quorum
}

/** The charters that a quorum of this one has signed, and that descend from it. */
export function nextCharters(said: Said[], from: Charter): Charter[] {
  const charters = all(said, 'charter')
  const descends = ({ parent }: Charter): boolean =>
    parent === from.id || charters.some(({ charter }) => charter.id === parent && descends(charter))
  const signaturesOf = ({ id }: Charter) => charters.filter(({ charter }) => charter.id === id)
  return [...new Set(charters.map(({ charter }) => charter))].filter(
    (charter) => descends(charter) && isQuorum(said, from, signaturesOf(charter)),
  )
}

/** All that holds under a charter, which is also what the next one should carry. */
export function stateUnder(said: Said[], charter: Charter, now: number) {
  const grants = all(said, 'grant').filter(({ under }) => under === charter.id)
  const agreed = (votes: typeof grants) =>
    votes
      .map(({ role }) => role)
      .filter((one) => {
        const same = votes.filter(
          ({ role }) => role.who === one.who && role.role === one.role && role.options === one.options,
        )
        return isQuorum(
          said,
          charter,
          same.filter(({ role }) => role.until >= one.until),
        )
      })

  const offers = all(said, 'invitation').filter(({ under }) => under === charter.id)
  const invitations = [...charter.invitations]
  for (const { invitation } of offers) {
    const votes = offers.filter((one) => one.invitation === invitation)
    if (isQuorum(said, charter, votes) && !invitations.some((one) => one.invitation === invitation))
      invitations.push({ invitation, spent: [] })
  }
  const usesOf = ({ token, witness }: Invitation) =>
    all(said, 'use').filter((use) => use.token === token && use.by === `${witness}-node`)

  const named = [...charter.roles, ...agreed(grants), ...invitations.flatMap((one) => usesOf(one.invitation))]
  const resignations = all(said, 'ban').filter(
    ({ by, ban }) => ban.who === by && !ban.role && named.some(({ who }) => who === by),
  )
  const bans = [
    ...charter.bans,
    ...all(said, 'ban')
      .filter(({ by }) => charter.seats.flat().includes(by))
      .map(({ ban }) => ban),
    ...resignations
      .filter((one) => !resignations.some(({ by, order }) => by === one.by && order > one.order))
      .map(({ ban }) => ban),
  ]
  const bansOn = ({ who, role }: Role) => bans.filter((ban) => ban.who === who && (ban.role ?? role) === role)
  const isClear = (role: Role) => bansOn(role).every(({ id }) => role.cites.includes(id))

  const enrolled: Role[] = []
  const open: Charter['invitations'] = []
  for (const { invitation, spent } of invitations) {
    if (isRevoked(said, invitation.witness)) continue
    const endings = bans.filter(
      (ban) => ban.invitation === invitation.token || (ban.who === invitation.witness && !ban.role),
    )
    const uses = usesOf(invitation)
      .filter(({ id, at }) => at < invitation.until && !spent.includes(id))
      .filter(({ id }) => endings.every(({ keeps }) => keeps.includes(id)))
      .sort((a, b) => a.at - b.at)
      .slice(0, invitation.uses - spent.length)
    for (const { who } of uses)
      enrolled.push({ who, role: invitation.role, options: '', until: Infinity, cites: [] })
    const used = [...spent, ...uses.map(({ id }) => id)]
    if (endings.length === 0 && used.length < invitation.uses && now < invitation.until)
      open.push({ invitation, spent: used })
  }

  const everGiven = [...charter.roles, ...enrolled, ...agreed(grants)].map(({ who }) => who)
  const hasMoved = (who: string) => {
    const later = new Set([who])
    for (const one of later) for (const { by, to } of all(said, 'rotate')) if (by === one) later.add(to)
    return [...later].some((one) => one !== who && everGiven.includes(one))
  }
  const roles = [...charter.roles, ...enrolled, ...agreed(grants.filter(({ role }) => isClear(role)))]
    .filter((role) => isClear(role) && role.until > now && !isRevoked(said, role.who) && !hasMoved(role.who))
    .map((role) => ({ ...role, cites: bansOn(role).map(({ id }) => id) }))
  return { roles, bans, invitations: open }
}
