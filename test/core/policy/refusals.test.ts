import { describe, expect, test } from 'vitest'
import { keyId } from '../../../src/core/keys.js'
import { SELF } from '../../../src/core/policy/policy.js'
import { sshStrings } from '../../../src/core/ssh-wire.js'
import type { PolicyAccess } from '../../../src/modules/access/plan/policy-access.js'
import { sshKey } from '../../support/people.js'
import { accessBy, forOps, login, realLogin, web } from './paper.js'
import { settings } from './support.js'

const why = (access: PolicyAccess, { name = 'ben', account = 'deploy', host = web, terms = {} } = {}) =>
  access.whyNot(name, host, account, terms).map(({ reason, text }) => `${reason}: ${text}`)
const team = () => [login('ben'), login('cy', { role: 'dev' })]
const NO_RULE = 'no-rule: no rule lets ben log in as deploy on web-1'
const DISAGREE =
  'two-policies: more than one policy binds the team, and they do not agree on this; apply the file again'

test('someone who can log in has no refusal, and others learn what is missing', () => {
  const access = accessBy([forOps({})], team())
  expect(why(access)).toEqual([])
  expect(why(access, { name: 'zed' })).toEqual(['no-role: zed has no role in the team'])
  expect(why(accessBy([], team()))).toEqual(['no-policy: the team has no policy'])
})

test('with no rule for them, they are told which roles would do', () => {
  const others = forOps({ roles: ['qa', 'dev'] }, { roles: ['dev'] }, { accounts: [SELF] })
  expect(why(accessBy([others], team()))).toEqual([`${NO_RULE}; the role dev or qa would`])
  expect(why(accessBy([forOps({ roles: [], people: ['cy'] })], team()))).toEqual([NO_RULE])
})

test('a lease that has run out is named', () => {
  const terms = { lease: { fromMs: 0, nowMs: 5 } }
  expect(why(accessBy([forOps({ leaseMs: 5 })], team()), { terms })).toEqual([
    'lease-over: the lease on web-1 has run out',
  ])
})

test("@self is no way into the system's accounts", () => {
  const access = accessBy([forOps({ accounts: [SELF] })], [...team(), login('root')])
  const text = "system-account: rule 1 is for people's own accounts, and web-1 has no ordinary account"
  expect(why(access, { name: 'root', account: 'root' })).toEqual([`${text} root`])
  expect(why(access, { account: 'ben', terms: { isPersonal: false } })).toEqual([`${text} ben`])
})

describe("a host's name", () => {
  const access = () => accessBy([forOps({ hosts: ['web-1'] })], team())
  const advice = 'admins can sign the name with "kith team add web-1"'

  test.each([
    [[], 'and not by a token for hosts'],
    [['*-1', 'web-*'], 'by a token for *-1 and web-*, and the rule does not cover all of that'],
  ])('that it chose within %j keeps a rule from it', (covering, how) => {
    expect(why(access(), { host: { name: 'web-1', covering } })).toEqual([
      `host-name-chosen: rule 1 is not for web-1, which chose its own name ${how}; ${advice}`,
    ])
  })

  test('that has rivals keeps every rule from it', () => {
    const host = { name: 'web-1', covering: [], rivals: ['db-1', 'web-1'] }
    expect(why(access(), { host })).toEqual([expect.stringMatching(/^host-name-chosen: .*db-1 and web-1/)])
  })
})

describe('a name that its holder chose', () => {
  const chosen = { isNameSigned: ({ name }) => name !== 'ben' }
  const text =
    'name-not-signed: rule 1 goes by the name, and ben chose theirs; admins can sign it with "kith team add ben"'

  test('counts neither where a rule names it, nor for @self', () => {
    expect(why(accessBy([forOps({ roles: ['dev'], people: ['ben'] })], team(), chosen))).toEqual([text])
    for (const [name, account] of [
      ['ben', 'ben'],
      ['ben', SELF],
    ])
      expect(why(accessBy([forOps({ accounts: [SELF] })], team(), chosen), { name, account })).toEqual([text])
  })

  test('is not blamed where the rule goes by the role', () => {
    const access = accessBy([forOps({ accounts: ['root'] })], team(), { ...chosen, logins: [] })
    expect(why(access, { account: 'root' })).toEqual([expect.stringMatching(/^no-key: /)])
  })
})

test('someone with no key is told so, or that their keys have other roles', () => {
  const holders = [...team(), login('ben', { role: 'qa' })]
  for (const policy of [forOps({}), forOps({ roles: [], people: ['ben'] })])
    expect(why(accessBy([policy], [holders[1]], { holders }))).toEqual([
      'no-key: ben has no usable login key; see "kith team why ben"',
    ])
  expect(why(accessBy([forOps({})], holders.slice(1), { holders }))).toEqual([
    'no-key: ben has no usable login key with a role that rule 1 is for; see "kith team why ben"',
  ])
})

describe('a key', () => {
  test('whose grant clashes with a rule is named with the option', () => {
    expect(why(accessBy([forOps({ options: 'from="a"' })], [login('ben', { options: 'from="b"' })]))).toEqual(
      ["options-clash: the grant of ben's key SHA256:abc and rule 1 both have the option from"],
    )
  })

  const short = () =>
    keyId({ type: 'ssh', bytes: sshStrings('ssh-rsa', Buffer.of(1, 0, 1), Buffer.alloc(256, 0x7f)) })

  test.each([
    [{ keys: { minRsaBits: 3072 } }, 'key-refused', 'has 2047 bits, and RSA keys need 3072'],
    [
      { roles: [settings('ops', { hardware: true })] },
      'key-refused',
      'is not a hardware key, which the role ops needs',
    ],
    [
      { roles: [settings('ops', { approveKeys: true })] },
      'key-waits',
      'waits in "kith team pending" for the approval that the role ops needs',
    ],
  ])('that fails %j is named once, whatever else is wrong with it', (more, reason, words) => {
    const [key, text] = [
      login('ben', { sshKey: short(), options: 'from="b"' }),
      `ben's key SHA256:abc ${words}`,
    ]
    const strict = { ...forOps({}, { options: 'from="a"' }), ...more }
    expect(why(accessBy([strict], [key]))).toEqual([`${reason}: ${text}`])
    expect(accessBy([forOps({}), strict], [key]).whyRefused(key)).toEqual({ reason, text })
    expect(accessBy([forOps({})], [key]).whyRefused(key)).toBeUndefined()
  })

  test('that another lists too, and that would get a forced command, is the reason if some rule would take it', () => {
    const shared = { sshKey: sshKey('shared'), claim: 'listed' } as const
    const logins = [
      login('ben', shared),
      realLogin('ben', { options: 'command="own"' }),
      login('cy', { ...shared, role: 'dev' }),
    ]
    const policy = forOps({ options: 'command="x"' }, { roles: ['dev'] }, { hosts: ['web-1'] })
    const host = { name: 'web-1', covering: ['web-*'] }
    expect(why(accessBy([policy], logins), { host })).toEqual([
      `key-contested: someone else lists ben's key too, and would get its forced command; prove it with "kith key add --prove"`,
    ])
  })
})

test('two policies are blamed only if one of them would let the person in', () => {
  const [none, a, b] = [forOps(), forOps({ options: 'command="a"' }), forOps({ options: 'command="b"' })]
  expect(why(accessBy([a, none], team()))).toEqual([NO_RULE, DISAGREE])
  expect(why(accessBy([a, b], team()))).toEqual([DISAGREE])
  expect(why(accessBy([none, none], team()))).toEqual([NO_RULE])
})
