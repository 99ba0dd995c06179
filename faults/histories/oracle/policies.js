// The promises, for the files that follow an account.
import { ownerOf, sshKey } from '../ssh-keys.js'
import { finish } from '../stand-ins/time.js'
import { hasRival } from './following.js'
import { loginsIn } from './logins.js'
import { offersMade } from './losses.js'
import {
  ACCOUNT,
  accountLoginsEndedBy,
  accountLoginsOn,
  hadQuorum,
  IDA,
  isInDoubt,
  mentions,
  rulesFor,
  signingsOf,
} from './policy-story.js'
import { describe, isBorrowed, isLifted, isQuorum } from './removals.js'
import { wasEnded } from './tokens.js'

/** Whether a host says that it keeps the file current. After a restore it may have forgotten the file, or hold it. */
async function isKeeping({ node }) {
  return (await finish(node.outputs.list())).some(
    ({ account, error }) => account === ACCOUNT && error === null,
  )
}

/** The policies whose proposers had heard of this one. */
const followersOf = (story, { number }) => story.all('application').filter(({ knew }) => knew.has(number))

/**
 * A host has taken a policy once it is on the charter that it was proposed under, and has a quorum's signatures
 * from those whom its own status shows as admins. It forgets them when it is restored, or joins anew.
 */
function policiesTakenBy(world, host) {
  const [{ story }, { role }] = [world, host]
  const resets = story.all('restore', 'enrolment').filter(({ on }) => on === role.id).length
  if (role.policies?.resets !== resets) role.policies = { resets, taken: new Set() }
  for (const application of story
    .all('application')
    .filter(({ number }) => !role.policies.taken.has(number))) {
    const here = signingsOf(story, application).filter(
      (one) => !one.item?.again && role.admins.includes(one.signer) && story.has(host, one),
    )
    if (isQuorum(here) && world.statusOn(host)?.charter === application.charter)
      role.policies.taken.add(application.number)
  }
  return Array.from(role.policies.taken, (number) => story.events[number])
}

/** Looks at one host that is awake. */
export async function judgeAccount(world, host) {
  const { story } = world
  if (!host.role.keepsAccount) return []
  const logins = accountLoginsOn(host)
  const allows = (application, { name }) => rulesFor(story, application, name, host).length > 0
  const agreed = story.all('application').filter((one) => hadQuorum(story, one))
  const unsigned = logins.flatMap((login) => {
    story.count('policies, quorums')
    if (agreed.some((one) => allows(one, login))) return []
    return [
      {
        promise: 'quorum',
        text: `${login.key} logs in as ${ACCOUNT} on ${host.id}, which no quorum's policy allows`,
      },
    ]
  })

  const dropped = policiesTakenBy(world, host)
    .filter((one) => !isInDoubt(story, one))
    .flatMap((application) => {
      story.count('policies, drops')
      const later = followersOf(story, application).filter((one) => agreed.includes(one))
      return logins
        .filter((login) => ![application, ...later].some((one) => allows(one, login)))
        .map(({ key }) => ({
          promise: 2,
          text: `${key} logs in as ${ACCOUNT} on ${host.id}, which has taken ${application.label}, and no later policy allows it`,
        }))
    })

  const removed = [...host.role.taken.keys()]
    .map((number) => story.events[number])
    .filter((removal) => !isLifted(story, removal))
    .flatMap((removal) => {
      story.count('policies, removals')
      return accountLoginsEndedBy(story, removal, host)
        .filter(({ name }) => name === removal.name)
        .map(({ key }) => ({
          promise: 1,
          text: `${key} logs in as ${ACCOUNT} on ${host.id}, which has taken ${describe(removal)}`,
        }))
    })
  const stale = [...dropped, ...removed]
  return [...unsigned, ...(stale.length > 0 && (await isKeeping(host)) ? stale : [])]
}

/** Promise 5, for `access apply --wait`. */
export function judgeApplied(world, admin, application, { confirmed }) {
  const { story } = world
  story.told.push(`it is confirmed by ${confirmed.join(', ') || 'no host'}`)
  const isCopied = ({ person }) => story.all('clone').some(({ name }) => name === person)
  const hosts = [...world.machines.values()].filter(
    ({ role }) => role.keepsAccount && confirmed.includes(role.person) && !role.isRogue && !isCopied(role),
  )
  // A restore can make a host forget the file. It says so, and the command then counts it as outside the policy.
  return hosts
    .filter(({ id }) => !admin.role.isRogue && story.all('restore').every(({ on }) => on !== id))
    .flatMap((host) => {
      story.count('policies, confirmations')
      return accountLoginsOn(host)
        .filter(({ name }) => rulesFor(story, application, name, host).length === 0)
        .map(({ key }) => ({
          promise: 5,
          text: `${application.label} is confirmed, and ${key} logs in as ${ACCOUNT} on ${host.id}`,
        }))
    })
}

/** Promises 3 and 4, and lockouts, once everyone has caught up. */
export async function judgePoliciesInTheEnd(world, admin, { status, pending }, hosts) {
  const { story } = world
  if (story.all('application').length === 0 || hasRival(status)) return []
  const { result: exported } = await world.run(admin, ({ access }) => access.export())
  if (!exported) return [{ promise: 3, text: `${admin.id} cannot export the policy` }]
  const isDivided = status.warnings.some((warning) => warning.includes('two policies'))
  const isInForce = ({ label }) => new RegExp(`^${label} = `, 'm').test(exported.text)
  const offers = offersMade(story, pending).filter(({ kind }) => kind === 'policy')
  const faults = story
    .all('application')
    .filter((one) => one.isHonest && story.has(admin, one) && !isInDoubt(story, one))
    .flatMap((application) => {
      story.count('policies, followed')
      if (offers.some((item) => mentions(item, application))) return story.count('policies, offered') ?? []
      if (isInForce(application) || isDivided || followersOf(story, application).length > 0) return []
      return [{ promise: 3, text: `${application.label} is not in force, and ${admin.id} is not offered it` }]
    })
  // While a policy is offered again, hosts that had it in time keep its drops, and the others do not.
  // That lasts until it has a quorum once more.
  const renewed = story.all('approval').filter(({ name, item }) => name === 'policy' && item.again)
  const isRenewed = (item) =>
    story.all('application').some((one) => mentions(item, one) && renewed.some((vote) => mentions(vote, one)))
  if (offers.some((item) => item.again || isRenewed(item))) return faults
  const sole = isDivided ? undefined : story.all('application').find(isInForce)
  for (const host of hosts) {
    const isFollowing = host.role.keepsAccount && world.statusOn(host)?.charter === status.charter
    if (isFollowing && !wasEnded(story, host.role.person) && (await isKeeping(host)))
      faults.push(...(await judgeFollowing(world, admin, host, sole)))
  }
  return faults
}

/** @param sole The policy in force, if there is just one. */
async function judgeFollowing(world, admin, host, sole) {
  const { story } = world
  const { person } = host.role
  const isPlain = (key) => !isBorrowed(story, key) && !wasEnded(story, ownerOf(key))
  const here = accountLoginsOn(host).filter(({ key }) => isPlain(key))
  const listing = await world.run(admin, ({ access }) => access.list({ host: person, account: ACCOUNT }))
  if (!listing.result || story.all('enrolment').filter(({ name }) => name === person).length > 1) return []
  story.count('policies, following')
  const listed = [...story.keys]
    .filter(isPlain)
    .filter((key) =>
      listing.result.logins.some(
        ({ via, fingerprint }) => via === 'policy' && fingerprint === sshKey(key).fingerprint,
      ),
    )
  const lacks = (key) => !here.some((login) => login.key === key)
  const faults = [
    ...listed
      .filter(lacks)
      .map((key) => `${admin.id} lists ${key} as ${ACCOUNT} on ${host.id}, where it does not log in`),
    ...here
      .filter(({ key }) => !listed.includes(key))
      .map(({ key }) => `${key} logs in as ${ACCOUNT} on ${host.id}, and ${admin.id} does not list it`),
  ].map((text) => ({ promise: 4, text }))

  // A quorum has signed the name web-1, so there the story alone says who must get in.
  if (person !== 'web-1' || !sole?.rules.some(({ who, on }) => who === 'ops' && on !== 'web-2')) return faults
  const { result } = await world.run(admin, (node) => node.export('authorized-keys', [], { role: 'ops' }))
  const ops = loginsIn(result?.text ?? '').filter(({ key, name }) => isPlain(key) && name !== IDA.name)
  for (const { key } of ops) {
    story.count('policies, lockouts')
    if (lacks(key))
      faults.push({
        promise: 'lockout',
        text: `${sole.label} lets ops in, and ${key} does not log in on ${host.id}`,
      })
  }
  return faults
}
