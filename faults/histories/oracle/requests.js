// The promises, for logins that only a request can give.
import { ownerOf } from '../ssh-keys.js'
import { finish, now } from '../stand-ins/time.js'
import { hasRival } from './following.js'
import { loginsIn, REVOKED } from './logins.js'
import { wasNamed } from './policy-story.js'
import { describe, isBorrowed, isLifted, loginsEndedBy } from './removals.js'

export const ROOT = 'root'
export const ROOT_FILE = 'root_keys'
export const HOUR_MS = 3_600_000
/** An event is dated once its command has returned, and a file's times are in whole seconds. */
const SLACK_MS = 60_000

const rootLoginsOn = (host) => (host.role.keepsRoot ? loginsIn(host.read(ROOT_FILE), host.read(REVOKED)) : [])

const answersTo = (story, { number }, verdict) =>
  story.all(verdict).filter(({ request }) => request === number)

/** A restored node has forgotten its own answers, and its next list leaves them out. */
const wasRestored = (story, { by }) => story.all('restore').some(({ name }) => name === by)

/** Whether anything was done that could cost someone a role, or a key. */
const wasTouched = (story, name) =>
  story
    .all('removal', 'resignation', 'revocation', 'rotation', 'unseating', 'recovery', 'restore', 'withdrawal')
    .some((event) => event.name === name)

/** The removals that a host has taken, and that nobody has set out to pardon. */
const removalsOn = (story, host) =>
  Array.from(host.role.taken.keys(), (number) => story.events[number]).filter(
    ({ signer }) => !story.events.some(({ pardoned }) => pardoned?.includes(signer)),
  )

/** Why a request does not account for a login on a host, as a fault without its first words. Undefined if it does. */
function objectionTo(story, host, request, login) {
  const [{ label, by: name }, removals] = [request, removalsOn(story, host)]
  const given = answersTo(story, request, 'yes').filter((one) => one.by !== name && story.has(host, one))
  if (!wasNamed(story, name) || !given.some(({ by }) => wasNamed(story, by)))
    return { promise: 'quorum', text: `nobody else has approved ${label}` }

  const isOut = ({ by }) =>
    removals.some(
      (one) => one.name === by && !one.key && (one.role ?? 'ops') === 'ops' && !isLifted(story, one),
    )
  if (given.every(isOut)) return { promise: 1, text: `it has taken the removal of whoever approved ${label}` }

  const steady = given.filter(({ by }) => !wasTouched(story, by)).map(({ atMs }) => atMs)
  const startMs = Math.min(Math.max(...given.map(({ atMs }) => atMs)), ...steady)
  if (login.endMs > startMs + request.forMs + SLACK_MS)
    return { promise: 'quorum', text: `its line lasts longer than ${label} was approved for` }

  const ending = answersTo(story, request, 'no').find(
    (one) => story.has(host, one) && !wasRestored(story, one),
  )
  if (ending) return { promise: 2, text: `${ending.by} has ended ${label}` }

  // Letting the requester back in revives no request that was made before their removal.
  const removal = removals
    .filter(
      (one) =>
        one.name === name &&
        ['ops', 'oncall'].includes(one.role ?? 'ops') &&
        (one.key ?? login.key) === login.key,
    )
    .find(
      (one) =>
        (!one.key && !request.knew.has(one.number)) || (one.role !== 'oncall' && !isLifted(story, one)),
    )
  return removal && { promise: isLifted(story, removal) ? 2 : 1, text: `it has taken ${describe(removal)}` }
}

/** The first key of whoever has a running request that the host has been told of, if nothing has befallen it. */
function keysDue(world, host) {
  const { story } = world
  const isCalm =
    !host.role.isRogue &&
    !wasTouched(story, host.role.person) &&
    story.all('recovery', 'unseating', 'pardon', 'healing').length === 0 &&
    story.all('application').every(({ label }) => ['v0', 'v1'].includes(label))
  const isRunning = (request) =>
    answersTo(story, request, 'no').length === 0 &&
    answersTo(story, request, 'yes').every(({ atMs }) => atMs + request.forMs > now() + SLACK_MS) &&
    answersTo(story, request, 'yes').some(
      (one) =>
        one.isHonest && !wasTouched(story, one.by) && story.has(host, one) && story.hasWhole(host, one),
    )
  const requests = story
    .all('request')
    .filter((one) => isCalm && !wasTouched(story, one.by) && isRunning(one))
  const status = requests.length > 0 && world.statusOn(host)
  if (!status || hasRival(status)) return []
  return requests.map(({ by }) => `${by}#1`).filter((key) => story.keys.has(key) && !isBorrowed(story, key))
}

/** Looks at one host that is awake. */
export async function judgeRequests(world, host) {
  const { story } = world
  if (!host.role.keepsRoot || story.all('request').length === 0) return []
  const outputs = await finish(host.node.outputs.list())
  // After a restore it may have forgotten the file, or hold it.
  if (!outputs.some(({ account, error }) => account === ROOT && error === null)) return []
  const logins = rootLoginsOn(host)
  const told = story.all('request').filter((one) => story.has(host, one))
  for (const request of told.filter((one) =>
    answersTo(story, one, 'yes').some((yes) => story.has(host, yes)),
  )) {
    const { promise } = objectionTo(story, host, request, { endMs: 0 }) ?? {}
    if (typeof promise === 'number') story.count(`requests, promise ${promise}`)
  }
  const unfounded = logins.flatMap((login) => {
    story.count('requests, logins')
    const objections = told
      .filter(({ by }) => by === login.name)
      .map((one) => objectionTo(story, host, one, login))
    if (objections.includes(undefined)) return []
    const { promise, text } = objections.at(-1) ?? { promise: 'quorum', text: 'nobody has asked for that' }
    return [{ promise, text: `${login.key} logs in as ${ROOT} on ${host.id}, though ${text}` }]
  })
  const missing = keysDue(world, host).flatMap((key) => {
    story.count('requests, lockouts')
    if (logins.some((login) => login.key === key)) return []
    return [
      {
        promise: 'lockout',
        text: `${ownerOf(key)}'s request is approved, and ${key} does not log in on ${host.id}`,
      },
    ]
  })
  return [...unfounded, ...missing]
}

/** The logins by request that a removal was meant to end, for promise 5. */
export const rootLoginsEndedBy = (removal, host) =>
  ['ops', 'oncall'].includes(removal.role ?? 'ops')
    ? loginsEndedBy({ ...removal, role: undefined }, host, rootLoginsOn(host))
    : []
