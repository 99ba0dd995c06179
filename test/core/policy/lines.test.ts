import { describe, expect, test } from 'vitest'
import { LATEST_TIME_MS } from '../../../src/base/time.js'
import { keyId, keyOf } from '../../../src/core/keys.js'
import { SELF, type Policy } from '../../../src/core/policy/policy.js'
import { sshStrings } from '../../../src/core/ssh-wire.js'
import { ML_DSA_KEY_BYTES, standInForMlDsa } from '../../../src/core/stand-ins.js'
import { assumedHost } from '../../../src/core/team/given-names.js'
import { accessChanges } from '../../../src/modules/access/plan/access-changes.js'
import { givesRole } from '../../../src/modules/access/plan/covered-keys.js'
import { keyFaultsUnder } from '../../../src/modules/access/plan/key-rules.js'
import type { PolicyAccess } from '../../../src/modules/access/plan/policy-access.js'
import { sshKey } from '../../support/people.js'
import { accessBy, forOps, linesOf, login, realLogin, web } from './paper.js'
import { policyWith, settings } from './support.js'

const pair = () => [login('ben'), login('cy', { role: 'dev' })]
const endsOf = (access: PolicyAccess, lease?) =>
  access.loginsAt(web, 'deploy', { lease }).map(({ expiresAt }) => expiresAt)

describe('accounts', () => {
  test('each have their own lines, in whichever order they are asked for', () => {
    const policy = forOps({ accounts: ['www', SELF] }, { roles: ['dev'], accounts: ['deploy', SELF] })
    const expected = {
      www: ['ben'],
      deploy: ['cy'],
      ben: ['ben'],
      cy: ['cy'],
      root: [],
      [SELF]: ['ben', 'cy'],
    }
    for (const order of [Object.keys(expected), Object.keys(expected).reverse()]) {
      const access = accessBy([policy], pair())
      expect(Object.fromEntries(order.map((one) => [one, linesOf(access, one)]))).toEqual(expected)
      expect(access.accountsOn(web)).toEqual([SELF, 'deploy', 'www'])
    }
  })

  test('by @self are never root, unless the host says that root is a person', () => {
    const access = accessBy([forOps({ accounts: [SELF] })], [login('root'), login('ben')])
    expect(linesOf(access, 'root')).toEqual([])
    expect(linesOf(access, 'root', { isPersonal: true })).toEqual(['root'])
    expect(linesOf(access, 'ben', { isPersonal: false })).toEqual([])
  })

  test('by @self go to those whom the rule names, by role or by name, if the name is signed', () => {
    const logins = [...pair(), login('dee', { role: 'dev' }), login('eve')]
    const isNameSigned = ({ name }) => name !== 'eve'
    const access = accessBy([forOps({ people: ['cy'], accounts: [SELF, 'www'] })], logins, { isNameSigned })
    expect(logins.map(({ name }) => linesOf(access, name))).toEqual([['ben'], ['cy'], [], []])
    expect(linesOf(access, SELF)).toEqual(['ben', 'cy'])
    expect(linesOf(access, 'www')).toEqual(['ben', 'cy', 'eve'])
  })

  test("stay apart when one policy gives a person's own by @self, and another by name", () => {
    const access = accessBy(
      [forOps({ accounts: [SELF] }), forOps({ accounts: ['ben', 'dee'] })],
      [login('ben'), login('dee')],
    )
    expect([linesOf(access, 'ben'), linesOf(access, 'dee')]).toEqual([['ben'], ['dee']])
  })

  test("by @self keep a forced command on a key that two people list, where a shared one's is dropped", () => {
    const shared = { sshKey: sshKey('shared'), claim: 'listed' } as const
    const logins = [login('ben', shared), login('cy', { ...shared, options: 'command="x"' })]
    const access = accessBy([forOps({ accounts: [SELF, 'deploy'] })], logins)
    expect([linesOf(access), linesOf(access, SELF)]).toEqual([['ben'], ['ben', 'cy command="x"']])
  })
})

test('a host that joined by two patterns has the rules for either, and those of its own groups only', () => {
  const groups = [
    { name: 'web', hosts: ['web-*'] },
    { name: 'db', hosts: ['db-*'] },
  ]
  const { rules } = forOps(
    { hosts: ['*-eu'], accounts: ['eu'] },
    ...groups.map(({ name }) => ({ hosts: [], groups: [name], accounts: [name] })),
  )
  const access = accessBy([policyWith(rules, { groups })], pair())
  expect(access.accountsOn({ name: 'web-eu', covering: ['*-eu', 'web-*'] })).toEqual(['eu', 'web'])
})

test('a team that is narrowed to one person knows of nobody else', () => {
  const narrowed = accessBy([forOps({ roles: ['member'] })], pair()).narrowedTo('cy')
  expect([linesOf(narrowed), narrowed.people.holders.map(({ name }) => name)]).toEqual([['cy'], ['cy']])
})

test('a file for several roles takes the holders of any of them', () => {
  expect(pair().map(givesRole(['qa', 'dev']))).toEqual([false, true])
})

describe('lines', () => {
  test('are in order of strictness, and then of name, key and options', () => {
    const [low, high] = [sshKey('a'), sshKey('b')].sort()
    const logins = [login('cy', { sshKey: low }), ...[high, low].map((one) => login('ben', { sshKey: one }))]
    const policy = forOps(...['command="x"', 'from="b"', 'from="a"'].map((options) => ({ options })))
    const lines = accessBy([policy], logins).loginsAt(web, 'deploy')
    expect(lines.map((one) => `${one.name} ${one.sshKey === low ? 1 : 2} ${one.options}`)).toEqual([
      ...['ben 1 from="a"', 'ben 1 from="b"', 'ben 2 from="a"', 'ben 2 from="b"'],
      ...['cy 1 from="a"', 'cy 1 from="b"', 'ben 1 command="x"', 'ben 2 command="x"', 'cy 1 command="x"'],
    ])
  })

  test('that several rules give are written once, and list those rules in order', () => {
    const policy = forOps({ accounts: [SELF] }, { accounts: ['ben'] }, { accounts: ['ben'] })
    expect(accessBy([policy], pair()).loginsAt(web, 'ben')).toMatchObject([{ rules: [1, 2, 3] }])
  })

  test.each([
    [[5, 9], 9],
    [[9, 5], 9],
    [[5, undefined], undefined],
    [[undefined, 5], undefined],
  ])('of roles that end, or rules whose leases last, %j have the longer', (ends, longer) => {
    const roles = ends.map((expiresAt) => login('ben', { expiresAt }))
    expect(endsOf(accessBy([forOps({})], roles))).toEqual([longer])
    const leased = accessBy([forOps(...ends.map((leaseMs) => ({ leaseMs })))], pair())
    expect(leased.loginsAt(web, 'deploy').map(({ leaseMs }) => leaseMs)).toEqual([longer])
  })

  test.each([
    [true, true, true],
    [true, undefined, undefined],
    [undefined, true, undefined],
  ] as const)('by rules that keep connections, %s and %s, keep them: %s', (one, other, both) => {
    const rules = [one, other].map((keepsConnections) => ({ keepsConnections }))
    for (const policies of [[forOps(...rules)], rules.map((only) => forOps(only))]) {
      const lines = accessBy(policies, pair()).loginsAt(web, 'deploy')
      expect(lines.map(({ keepsConnections }) => keepsConnections)).toEqual([both])
    }
  })
})

describe('a lease', () => {
  const leased = (leaseMs: number, expiresAt?: number) =>
    accessBy([forOps({ leaseMs }, { roles: ['dev'] })], [login('ben', { expiresAt }), pair()[1]])

  test('ends only the lines of its rule, and never later than their role', () => {
    expect(endsOf(leased(100))).toEqual([undefined, undefined])
    expect(endsOf(leased(100), { fromMs: 10, nowMs: 109 })).toEqual([110, undefined])
    expect(endsOf(leased(100), { fromMs: 10, nowMs: 110 })).toEqual([undefined])
    expect(endsOf(leased(100, 50), { fromMs: 10, nowMs: 10 })).toEqual([50, undefined])
  })

  test('ends no later than the last date that can be written', () => {
    expect(endsOf(leased(LATEST_TIME_MS), { fromMs: 10, nowMs: 10 })).toEqual([LATEST_TIME_MS, undefined])
  })

  test('gives way to the earliest end that the host has seen for a request', () => {
    const [asked, granted] = [login('ben', { request: 'r1', expiresAt: 90 }), login('ben', { role: 'dev' })]
    const lease = { fromMs: 0, nowMs: 10, requestEnds: { r1: { endsAt: 40, until: 90 } } }
    const alone = accessBy([forOps({})], [asked])
    expect(endsOf(alone, lease)).toEqual([40])
    expect(endsOf(alone, { ...lease, requestEnds: {} })).toEqual([90])
    expect(endsOf(alone, { ...lease, nowMs: 40 })).toEqual([])
    const policies = [forOps({ roles: ['dev'] }), forOps({})]
    for (const order of [policies, policies.toReversed()])
      expect(endsOf(accessBy(order, [asked, granted]), lease)).toEqual([40])
  })
})

describe('under two policies', () => {
  test('a line needs both, and has the limits of both', () => {
    const logins = [...pair(), login('dee')]
    const open = forOps({ roles: ['member'], options: 'no-pty' })
    const near = forOps({ options: 'from="a"' }, { options: 'from="b"' })
    expect(linesOf(accessBy([open, near], logins))).toEqual(
      ['ben', 'dee'].flatMap((name) => [`${name} no-pty,from="a"`, `${name} no-pty,from="b"`]),
    )
    const commands = ['a', 'b'].map((one) => forOps({ options: `command="${one}"` }))
    expect([linesOf(accessBy(commands, logins)), linesOf(accessBy([], logins))]).toEqual([[], []])
  })

  test.each([
    [[5, 9], 5],
    [[9, 5], 5],
    [[5, undefined], 5],
    [[undefined, 5], 5],
    [[undefined, undefined], undefined],
  ])('ends and leases of %j give %s', (ends, least) => {
    const roles = ['ops', 'dev']
    const access = accessBy(
      roles.map((role, at) => forOps({ roles: [role], leaseMs: ends[at] })),
      roles.map((role, at) => login('ben', { role, expiresAt: ends[at] })),
    )
    expect(access.loginsAt(web, 'deploy')).toMatchObject([{ expiresAt: least, leaseMs: least, rules: [1] }])
  })
})

describe("a key's fault", () => {
  const rsa = (bytes: number) => {
    const modulus = Buffer.concat([Buffer.of(0), Buffer.alloc(bytes, 0xff)])
    return keyId({ type: 'ssh', bytes: sshStrings('ssh-rsa', Buffer.of(1, 0, 1), modulus) })
  }
  const faultOf = (policy: Partial<Policy>, more = {}) =>
    keyFaultsUnder(policyWith([], policy), () => false)(realLogin('ben', more))

  test('is its length only for RSA, and only under a policy that sets one', () => {
    const keys = { minRsaBits: 3072 }
    expect(faultOf({ keys }, { sshKey: rsa(256) })).toEqual({ fault: 'too-short', bits: 2048, least: 3072 })
    expect(faultOf({ keys }, { sshKey: rsa(384) })).toBeUndefined()
    expect(faultOf({ keys })).toBeUndefined()
    expect(faultOf({}, { sshKey: rsa(256) })).toBeUndefined()
  })

  test('is that it is not hardware, even if it travels in the shape of a hardware key', () => {
    const roles = [settings('member', { hardware: true })]
    const point = keyOf(sshKey('token')).bytes.subarray(-32)
    const onToken = keyId({ type: 'ssh', bytes: sshStrings('sk-ssh-ed25519@openssh.com', point, 'ssh:') })
    const unknown = keyId({ type: 'ssh', bytes: sshStrings('ssh-later') })
    expect(faultOf({ roles }, { sshKey: onToken })).toBeUndefined()
    for (const one of [rsa(256), unknown, standInForMlDsa(new Uint8Array(ML_DSA_KEY_BYTES))])
      expect(faultOf({ roles }, { sshKey: one })).toEqual({ fault: 'not-hardware', role: 'member' })
  })

  test('is that it lacks approval, unless a quorum granted it', () => {
    const roles = [settings('ops', { approveKeys: true })]
    expect(faultOf({ roles })).toEqual({ fault: 'not-approved', role: 'ops' })
    expect(faultOf({ roles }, { claim: 'granted' })).toBeUndefined()
  })
})

describe('a change of policy', () => {
  const told = (before: Policy[], after: Policy[], logins = pair(), more = {}) =>
    accessChanges(accessBy(before, logins, more), accessBy(after, logins, more), [
      web,
      assumedHost('db'),
    ]).map(
      ({ names, change, isPartial, account, hosts }) =>
        `${names.join()} ${change}${isPartial ? ' part of' : ''} ${account} on ${hosts.join()}`,
    )

  test('names the right people in a large team, in order', () => {
    const names = Array.from({ length: 30 }, (_, i) => `p${10 + i}`)
    const picked = ['p10', 'p11', 'p13', 'p19', 'p35']
    const logins = names.toReversed().map((name) => login(name, picked.includes(name) ? {} : { role: 'dev' }))
    expect(told([], [forOps({})], logins)).toEqual([`${picked.join()} gains deploy on web-1,db`])
    expect(told([], [], logins)).toEqual([])
  })

  test('to two policies loses what either lacks, or what they cannot both allow', () => {
    const [all, a, b] = ['', 'command="a"', 'command="b"'].map((options) =>
      forOps({ roles: ['member'], options }),
    )
    expect(told([all], [all, forOps({}, { options: 'no-pty' })])).toEqual(['cy loses deploy on web-1,db'])
    expect(told([a], [a, b])).toEqual(['ben,cy loses deploy on web-1,db'])
    expect(told([all], [all, a])).toEqual(['ben,cy loses part of deploy on web-1,db'])
  })

  test('gives no own account to someone who chose their name', () => {
    const more = { isNameSigned: ({ name }) => name === 'ben' }
    expect(told([], [forOps({ roles: ['member'], accounts: [SELF, 'www'] })], pair(), more)).toEqual([
      'ben gains @self on web-1,db',
      'ben,cy gains www on web-1,db',
    ])
  })
})
