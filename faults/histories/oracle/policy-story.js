// What the story says of policies: who signed each, and whom it could let in.
import { loginsIn, REVOKED } from './logins.js'
import { isQuorum, loginsEndedBy } from './removals.js'

export const ACCOUNT = 'deploy'
export const ACCOUNT_FILE = 'account_keys'

/** She has one SSH key, and only policy files give her a role. */
export const IDA = { name: 'ida', key: 'ida#1' }

export const accountLoginsOn = (host) =>
  host.role.keepsAccount ? loginsIn(host.read(ACCOUNT_FILE), host.read(REVOKED)) : []

export const mentions = ({ effects }, { label }) =>
  effects.some(({ effect, text }) => effect === 'gains' && text.endsWith(`the group ${label}`))

/** The command that proposed a policy, and the approvals that were shown it. */
export const signingsOf = (story, application) => [
  application,
  ...story.all('approval').filter((one) => one.name === 'policy' && mentions(one, application)),
]

export const hadQuorum = (story, application) =>
  isQuorum(signingsOf(story, application).filter(({ wasInTime }) => wasInTime))

/** Whether anyone has set out to undo what one of its signers did. */
export const isInDoubt = (story, application) =>
  signingsOf(story, application).some(({ signer }) =>
    story.events.some(({ pardoned }) => pardoned?.includes(signer)),
  )

/** Whether admins have signed for this very name, or only for a pattern that it fits. */
export function wasNamed(story, name) {
  const byToken = ({ invitation }) => story.events[invitation].name === name
  return story.events.some(
    (one) =>
      one.name === name &&
      (['grant', 'approval', 'seating'].includes(one.kind) || (one.kind === 'enrolment' && byToken(one))),
  )
}

/** Every token gives ops, and an approval may be of anything. */
function mayHaveRole(story, name, role) {
  if (name === IDA.name) return role === 'ops'
  return story.events.some(
    (one) =>
      one.name === name &&
      ((one.kind === 'grant' && one.role === role) || (one.kind === 'enrolment' && role === 'ops')),
  )
}

function mayCover(story, pattern, { role: { person } }) {
  if (pattern.includes('*') ? !person.startsWith(pattern.slice(0, -1)) : pattern !== person) return false
  const isForHosts = story.all('enrolment').some(({ name, isForHosts }) => name === person && isForHosts)
  return wasNamed(story, person) || (isForHosts && pattern.includes('*'))
}

/** The rules of a policy that may let a name in on a host, given all that anyone has ever signed. */
export const rulesFor = (story, { rules }, name, host) =>
  rules.filter(
    ({ who, on }) =>
      mayCover(story, on, host) && (who === name ? wasNamed(story, name) : mayHaveRole(story, name, who)),
  )

/** The logins in a host's file for the account that a removal was meant to end. */
export function accountLoginsEndedBy(story, removal, host) {
  const logins = accountLoginsOn(host)
  if (logins.length === 0) return []
  const hasOtherWay = story
    .all('application')
    .some((one) => rulesFor(story, one, removal.name, host).some(({ who }) => who !== removal.role))
  if (removal.role !== undefined && hasOtherWay) return []
  return loginsEndedBy({ ...removal, role: undefined }, host, logins)
}

/** The signature that makes a policy's quorum is the one that signs its removals. */
function madeQuorum(story, application, signing) {
  const known = signingsOf(story, application).filter(
    (one) => one === signing || signing.knew.has(one.number),
  )
  return isQuorum(known) && known.every(({ item }) => !item?.again)
}

/**
 * A command about a policy may be Ida's grant or removal too. This adds those to the story, for the judges of
 * roles. Only a file with `readmit` counts as knowing of her removal.
 */
export function noteIda(story) {
  for (const application of story.all('application').filter(({ ida }) => ida)) {
    for (const signing of signingsOf(story, application).filter(({ isNoted }) => !isNoted)) {
      signing.isNoted = true
      const isShown = (effect) =>
        signing.effects.some((one) => one.name === IDA.name && one.of === 'role' && one.effect === effect)
      const twin = { ...signing, number: story.events.length, name: IDA.name, item: undefined }
      // Her grant is followed to the end as part of its policy, so it is marked as having no time left.
      const grant = {
        kind: 'grant',
        key: IDA.key,
        role: 'ops',
        endMs: 0,
        knew: application.readmits ? signing.knew : new Set(),
      }
      if (application.ida === 'in') story.events.push({ ...twin, ...grant })
      else if (isShown('loses') && madeQuorum(story, application, signing))
        story.events.push({ ...twin, kind: 'removal' })
    }
  }
}
