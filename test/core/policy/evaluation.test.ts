import { generateKeyPairSync } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { commonOptions } from '../../../src/core/key-options.js'
import { keyId, keyOf } from '../../../src/core/keys.js'
import { FOR_HOSTS } from '../../../src/core/kinds/host-marks.js'
import { SELF } from '../../../src/core/policy/policy.js'
import { sshStrings } from '../../../src/core/ssh-wire.js'
import { accessChanges, accessOf, assumedHost, hostNameOf } from '../../../src/modules/access/index.js'
import { draftApprovalOfAll } from '../../../src/modules/teams/admin/approving.js'
import { draftCharter } from '../../../src/modules/teams/admin/chartering.js'
import { effectsOfSigning } from '../../../src/modules/teams/admin/preview.js'
import { draftRemoval } from '../../../src/modules/teams/admin/removing.js'
import { why } from '../../../src/modules/teams/admin/why.js'
import { Person, sshKey } from '../../support/people.js'
import { nodeOf, NOW, roleFor, seatFor, Site, termsFor, useOf } from '../team/support.js'
import {
  applies,
  approves,
  keyRole,
  letting,
  loginsAt,
  policyWith,
  rule,
  settings,
  staffed,
  whoIsIn,
} from './support.js'

const [ana, ben] = ['ana', 'ben'].map((name) => new Person(name))
const web = assumedHost('web-1')
const reasons = (site: Site, name: string, account = 'deploy', host = web, terms = {}) =>
  accessOf(site.team)
    .whyNot(name, host, account, terms)
    .map(({ reason }) => reason)

function under(...policy: Parameters<typeof policyWith>) {
  const site = staffed([ana])
  applies(site, ana, policyWith(...policy))
  return site
}

/** Someone takes a name by a token for `pattern`, with the role ops. */
function joins(site: Site, name: string, pattern: string, cites: string[] = []) {
  const [person, token] = [new Person(name), new Person(`token for ${name}`)]
  site.invites([ana], termsFor(token, ana, { name: pattern, roles: ['ops'], cites }))
  site.hears([nodeOf(ana).says(useOf(token, person)), person.lists([sshKey(name)])])
  return person
}

function member(site: Site, name: string, role: string, keys = [sshKey(name)]) {
  const person = new Person(name)
  site.grants([ana], roleFor(person, role))
  site.hears([person.lists(keys)])
  return person
}

test('a rule is for its roles and people, on its groups and hosts, as its accounts', () => {
  const site = under(
    [
      rule({
        roles: ['ops'],
        people: ['dan'],
        groups: ['prod'],
        hosts: ['ci'],
        accounts: ['deploy', 'root'],
      }),
    ],
    { groups: [{ name: 'prod', hosts: ['web-*', 'db-1'] }] },
  )
  for (const host of ['web-1', 'db-1', 'ci']) expect(whoIsIn(site, 'root', host)).toBe('dan olga')
  for (const host of ['db-10', 'db.1', 'prod', 'xweb-1']) expect(whoIsIn(site, 'root', host)).toBe('')
  for (const account of ['Root', 'www', 'olga']) expect(whoIsIn(site, account)).toBe('')
  expect([reasons(site, 'olga'), reasons(site, 'quin'), reasons(site, 'zed')]).toEqual([
    [],
    ['no-rule'],
    ['no-role'],
  ])
})

test('a person who is called as a role is, or has a role that is called as a person is, gains nothing', () => {
  const site = under([rule({ roles: ['ops'], people: ['dan'] })])
  site.grants([ana], keyRole('ops', 'qa'))
  site.grants([ana], keyRole('quin', 'dan'))
  expect(whoIsIn(site)).toBe('dan olga')
})

test('with no policy, or no key, nobody logs in, and the reason says which', () => {
  expect(reasons(staffed([ana]), 'olga')).toEqual(['no-policy'])
  expect(reasons(under([rule({ roles: ['member'] })]), 'ana')).toEqual(['no-key'])
})

describe('@self', () => {
  function ownAccounts() {
    const site = under([rule({ roles: ['member'], accounts: [SELF] })])
    site.grants([ana], keyRole('root', 'dev'))
    return site
  }

  test('lets each person into their own account alone', () => {
    const site = ownAccounts()
    expect([whoIsIn(site, 'olga'), whoIsIn(site, 'dan'), whoIsIn(site, 'deploy')]).toEqual([
      'olga',
      'dan',
      '',
    ])
  })

  test("is never root, or an account that the host finds to be the system's", () => {
    const site = ownAccounts()
    expect(reasons(site, 'root', 'root')).toEqual(['system-account'])
    expect(reasons(site, 'olga', 'olga', web, { isPersonal: false })).toEqual(['system-account'])
  })
})

describe('nobody chooses their way in', () => {
  test.each([
    ['no', () => undefined],
    ["this release's", (site: Site) => site.signs([ana], draftCharter(site.team, { seats: [seatFor(ben)] }))],
    ["the first release's", (site: Site) => site.signs([ana], site.amended({ seats: [seatFor(ben)] }))],
  ])('by a name of their own choosing, after %s charter', (_, recharter) => {
    const site = under([
      rule({ people: ['boss', 'ivy', 'gus'] }),
      rule({ roles: ['ops'], accounts: [SELF, 'www'] }),
    ])
    joins(site, 'boss', '*')
    joins(site, 'ivy', 'ivy')
    member(site, 'gus', 'dev')
    recharter(site)
    expect([whoIsIn(site), whoIsIn(site, 'boss'), whoIsIn(site, 'ivy')]).toEqual(['gus ivy', '', 'ivy'])
    expect([reasons(site, 'boss'), reasons(site, 'boss', 'boss')]).toEqual([
      ['name-not-signed'],
      ['name-not-signed'],
    ])
    expect(whoIsIn(site, 'www')).toBe('boss ivy olga')
  })

  test('until a quorum grants that name', () => {
    const site = under([rule({ people: ['boss'] })])
    site.grants([ana], roleFor(joins(site, 'boss', '*'), 'member'))
    expect(whoIsIn(site)).toBe('boss')
  })

  test('and a pardon of the admin who signed a name does not unsign it', () => {
    const site = under([rule({ people: ['gus'] })])
    member(site, 'gus', 'dev')
    site.signs([ana], draftCharter(site.team, { seats: [seatFor(ben)], since: new Date(NOW) }))
    expect(whoIsIn(site)).toBe('gus')
  })

  test.each([
    ['web-1', [], 'web-1', true],
    ['web-*', [FOR_HOSTS], 'web-*', true],
    ['web-*', [FOR_HOSTS], 'w*', true],
    ['w*-*', [FOR_HOSTS], '*-*', true],
    ['web-*', [FOR_HOSTS], 'web-1', false],
    ['web-*', [FOR_HOSTS], 'web-1*', false],
    ['*', [FOR_HOSTS], 'web-*', false],
    ['web-*', [], 'web-*', false],
    ['web-*', [], '*', false],
  ])('web-1, by a token for %s that cites %j, is covered by %s: %s', (token, cites, pattern, isCovered) => {
    const site = under([rule({ people: ['olga'], groups: ['prod'], hosts: [] })], {
      groups: [{ name: 'prod', hosts: [pattern] }],
    })
    const { key } = joins(site, 'web-1', token, cites)
    site.signs([ana], draftCharter(site.team, {}))
    expect(reasons(site, 'olga', 'deploy', hostNameOf(site.team, [key]))).toEqual(
      isCovered ? [] : ['host-name-chosen'],
    )
  })
})

describe('a host that a witness enrols again, as web-9,', () => {
  function enrolledTwice(pattern: string, profileName: string) {
    const site = staffed([ana])
    const [db, token] = [joins(site, 'db-1', pattern, [FOR_HOSTS]), new Person('token for web')]
    site.invites([ana], termsFor(token, ana, { name: 'web-*', cites: [FOR_HOSTS] }))
    site.hears([
      db.lists([], { name: profileName }),
      nodeOf(ana).says(useOf(token, { key: db.key, name: 'web-9' })),
    ])
    return { site, db, covering: () => hostNameOf(site.team, [db.key]).covering }
  }

  test.each(['db-1', 'db-*'])('keeps the name that it took by a token for %s', (pattern) => {
    expect(enrolledTwice(pattern, 'db-1').covering()).toEqual([pattern])
  })

  test('has no rule if its profile has neither name, unless admins remove one or have granted one', () => {
    const [one, other] = [enrolledTwice('db-1', 'localhost'), enrolledTwice('db-1', 'localhost')]
    expect(one.covering()).toEqual([])
    one.site.signs([ana], draftRemoval(one.site.team, 'web-9', {}))
    other.site.grants([ana], roleFor(other.db, 'member'))
    expect([one.covering(), other.covering()]).toEqual([['db-1'], ['db-1']])
  })
})

describe('key rules', () => {
  const rsaKey = (modulusLength: number) => {
    const { n, e } = generateKeyPairSync('rsa', { modulusLength }).publicKey.export({ format: 'jwk' })
    const modulus = Buffer.concat([Buffer.of(0), Buffer.from(n, 'base64url')])
    return keyId({ type: 'ssh', bytes: sshStrings('ssh-rsa', Buffer.from(e, 'base64url'), modulus) })
  }
  const point = keyOf(sshKey('token')).bytes.subarray(-32)
  const onToken = keyId({ type: 'ssh', bytes: sshStrings('sk-ssh-ed25519@openssh.com', point, 'ssh:') })
  const keysOf = (site: Site, name: string) =>
    loginsAt(site).flatMap((one) => (one.name === name ? [one.sshKey] : []))

  test('refuse an RSA key that is one bit short, and no other type', () => {
    const key = rsaKey(2048)
    const [enough, short] = [2048, 2049].map((minRsaBits) => {
      const site = under(letting('ops').rules, { keys: { minRsaBits } })
      member(site, 'gus', 'ops', [key])
      return site
    })
    expect([whoIsIn(enough), whoIsIn(short), reasons(short, 'gus')]).toEqual([
      'gus olga',
      'olga',
      ['key-refused'],
    ])
  })

  test('let a role with hardware cover only sk- keys, however a rule names its holder', () => {
    const site = under([rule({ roles: ['oncall', 'dev'], people: ['gus'] })], {
      roles: [settings('oncall', { hardware: true })],
    })
    const gus = member(site, 'gus', 'oncall', [sshKey('gus'), onToken])
    expect(keysOf(site, 'gus')).toEqual([onToken])
    site.grants([ana], roleFor(gus, 'dev'))
    expect(keysOf(site, 'gus')).toHaveLength(2)
  })

  test('keep a listed key waiting until a quorum approves it, and the approval outlives a charter', () => {
    const site = under(letting('ops').rules, { roles: [settings('ops', { approveKeys: true })] })
    const gus = member(site, 'gus', 'ops')
    expect([whoIsIn(site), reasons(site, 'gus')]).toEqual(['olga', ['key-waits']])
    expect(site.pending()).toEqual([expect.stringMatching(/^gus's key SHA256:\S+ is approved$/)])
    expect(draftApprovalOfAll(site.team, ana.key).contents).toEqual([])
    approves(site, ana, 'gus')
    site.signs([ana], site.amended({}))
    site.hears([gus.lists([sshKey('gus'), sshKey('new')])])
    expect([keysOf(site, 'gus'), site.pending().length]).toEqual([[sshKey('gus')], 1])
  })

  test('offer the keys of those who may ask for a role that needs approved keys', () => {
    const request = { by: ['dev'], approvers: ['ops'], approvals: 1, longestMs: 5 }
    const site = under(letting('oncall').rules, {
      roles: [settings('oncall', { approveKeys: true, request })],
    })
    member(site, 'gus', 'dev')
    member(site, 'hal', 'qa')
    expect(site.pending()).toEqual([expect.stringMatching(/^gus's key/)])
  })
})

describe("one key's lines", () => {
  const linesOf = (site: Site, terms = {}) =>
    accessOf(site.team)
      .loginsAt(web, 'deploy', terms)
      .map(({ options, rules, expiresAt }) => [options, rules, expiresAt])
  const forOps = (...options: string[]) => under(options.map((one) => rule({ roles: ['ops'], options: one })))

  test('come with the one that allows most first', () => {
    const site = forOps('command="x"', 'restrict', 'no-pty', 'restrict,pty', 'from="10.*"', 'no-pty')
    expect(linesOf(site).map(([options, rules]) => [options, rules])).toEqual([
      ['from="10.*"', [5]],
      ['no-pty', [3, 6]],
      ['restrict,pty', [4]],
      ['restrict', [2]],
      ['command="x"', [1]],
    ])
  })

  test("join a grant's options to a rule's, unless sshd would void the line", () => {
    const site = under([rule({ roles: ['ci'], options: 'from="10.*"' })])
    site.grants([ana], keyRole('bot', 'ci', { options: 'no-pty' }))
    site.grants([ana], keyRole('far', 'ci', { options: 'from="192.0.2.7"' }))
    expect([linesOf(site), reasons(site, 'far')]).toEqual([
      [['no-pty,from="10.*"', [1], undefined]],
      ['options-clash'],
    ])
  })

  test('end with their lease, unless another rule needs none', () => {
    const leased = rule({ roles: ['ops'], leaseMs: 100 })
    const [running, over] = [99, 100].map((passedMs) => ({ lease: { fromMs: NOW, nowMs: NOW + passedMs } }))
    expect(linesOf(under([leased]), running)).toEqual([['', [1], NOW + 100]])
    expect(reasons(under([leased]), 'olga', 'deploy', web, over)).toEqual(['lease-over'])
    expect(linesOf(under([leased, rule({ people: ['olga'] })]), over)).toEqual([['', [2], undefined]])
  })

  test("never force one lister's command on another", () => {
    const site = under([
      rule({ roles: ['a'], options: 'no-pty' }),
      rule({ roles: ['b'], options: 'command="x"' }),
    ])
    member(site, 'gus', 'a', [sshKey('shared')])
    member(site, 'hal', 'b', [sshKey('shared')])
    expect([whoIsIn(site), reasons(site, 'hal')]).toEqual(['gus', ['key-contested']])
  })
})

test.each([
  ['', 'restrict,pty', 'restrict,pty'],
  ['', 'no-touch-required,environment="A=b",no-pty', 'no-pty'],
  ['no-pty', 'from="10.*"', 'no-pty,from="10.*"'],
  ['restrict,pty', 'no-pty', 'restrict,no-pty'],
  ['restrict,pty', 'pty,restrict', 'restrict'],
  ['restrict,pty', 'restrict,pty,from="a"', 'restrict,pty,from="a"'],
  ['permitopen="a:1",permitopen="b:1"', 'permitopen="b:1"', 'permitopen="b:1"'],
  ['permitopen="a:1"', 'permitopen="b:1"', undefined],
  ['command="a"', 'command="b"', undefined],
  ['from="a"', 'from="b"', undefined],
])('what %j and %j both allow is %j', (a, b, common) => expect(commonOptions(a, b)).toBe(common))

test('a preview and "team why" say where someone logs in', () => {
  const site = under([rule({ roles: ['ops'], accounts: ['deploy', 'root'] })])
  for (const name of ['web-1', 'web-2']) joins(site, name, name, [FOR_HOSTS])
  const shown = effectsOfSigning(site.team, ana.key, draftRemoval(site.team, 'olga', {}).contents)
  expect(shown.filter(({ of }) => of === 'access').map(({ text }) => text)).toEqual([
    'olga loses the login as deploy on web-1 and web-2',
    'olga loses the login as root on web-1 and web-2',
  ])
  expect(why(site.team, 'olga').reasons).toContain(
    'The policy lets olga log in as deploy or root on web-1 and web-2.',
  )
  expect(why(site.team, 'dan').reasons).toContainEqual(
    expect.stringMatching(/^The policy lets dan log in on no listed host/),
  )
})

test('a tighter rule is told as a partial loss, and a needless one not at all', () => {
  const { team } = staffed([ana])
  const [open, tight] = ['', 'no-pty'].map((options) => rule({ roles: ['ops'], options }))
  const changes = (...after: (typeof open)[]) =>
    accessChanges(accessOf(team, policyWith([open])), accessOf(team, policyWith(after)), [web])
  expect(changes(tight)).toEqual([
    { change: 'loses', isPartial: true, names: ['olga'], hosts: ['web-1'], account: 'deploy' },
  ])
  expect(changes(open, tight)).toEqual([])
})
