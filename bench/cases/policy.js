import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { identityId, sshFormOf } from '../../dist/core/keys.js'
import { bodyId } from '../../dist/core/kinds/body-id.js'
import { enrolmentBytes } from '../../dist/core/kinds/enrolment.js'
import { FOR_HOSTS } from '../../dist/core/kinds/host-marks.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { count, duration, timed } from '../support/figures.js'
import { bytesFor, seeded } from '../support/random.js'
import { withHome } from '../support/signed-web.js'

const FULL = { people: 5000, hosts: 1000, rules: 500 }
const TINY = { people: 50, hosts: 10, rules: 5 }
const LIMIT_MS = 10_000
const MOST_LINES = 250
const ACCOUNTS = ['root', 'deploy', 'backup', 'app', '@self']

const signerFor = (label) => throwawaySigner(bytesFor(label))
const range = (length) => Array.from({ length }, (_, number) => number)

/** Each host joins by a token for its own name, so that each can have rules of its own. */
function enrolHosts(ana, hosts) {
  return withHome(ana, ({ author, ledger, nodeKey, teamState }) =>
    author.change(async (key) => {
      const { charter, me, nowMs } = teamState.require()
      const statements = range(hosts).flatMap((number) => {
        const [secret, host] = [
          signerFor(`token ${number}`),
          identityId(signerFor(`host ${number}`).publicKey),
        ]
        const common = { team: charter.team, name: `host-${number}`, token: identityId(secret.publicKey) }
        const terms = {
          roles: ['member'],
          uses: 1,
          expiresAt: Math.floor(nowMs) + 86_400_000,
          cites: [FOR_HOSTS],
        }
        const witness = { witness: me, witnessNode: identityId(nodeKey.publicKey) }
        const use = {
          key: host,
          at: Math.floor(nowMs),
          proof: secret.sign(enrolmentBytes(common.token, host)),
        }
        return [
          author.sign(key, { type: 'invitation', charter: bodyId(charter), ...common, ...terms, ...witness }),
          author.sign(nodeKey, { type: 'enrolment', ...common, ...use }),
        ]
      })
      await ledger.commit(statements, 'self')
    }),
  )
}

/** Each person has two of the roles, and each rule gives two roles an account on a group of 20 hosts, and on one more. */
function tablesFor({ people, hosts, rules }) {
  const random = seeded('policy')
  const pick = (prefix, among, some) =>
    JSON.stringify(range(some).map(() => `${prefix}-${Math.floor(random() * among)}`))
  const [roles, groups] = [people / 50, hosts / 10]
  const keyOf = (number) => keyText(sshFormOf(identityId(signerFor(`person ${number}`).publicKey)))
  return {
    people: range(people).map(
      (i) => `[people.person-${i}]\nroles = ${pick('role', roles, 2)}\nkeys = ["${keyOf(i)}"]\n`,
    ),
    groups: ['[hosts]\n', ...range(groups).map((i) => `group-${i} = ${pick('host', hosts, 20)}\n`)],
    rules: range(rules).map((i) => {
      const on = JSON.stringify([`group-${i % groups}`, `host-${i}`])
      return `[[allow]]\nwho = ${pick('role', roles, 2)}\non = ${on}\nas = ["${ACCOUNTS[Math.floor(random() * ACCOUNTS.length)]}"]\n`
    }),
  }
}

export default async function measure({ rig, tiny }) {
  const size = tiny ? TINY : FULL
  const ana = await rig.newPerson('ana')
  await ana.json('team', 'create', 'acme')
  await enrolHosts(ana, size.hosts)
  const file = rig.path('policy.toml')
  const { people, groups, rules } = tablesFor(size)
  const everyone = '[[allow]]\nwho = ["member"]\non = ["*"]\nas = ["guest"]\n'

  async function plan(what, tables, summary) {
    writeFileSync(file, tables.flat().join('\n'))
    const { result, ms } = await timed(() => ana.text('access', 'plan', file, '--prune'))
    assert.match(result, summary)
    assert(result.split('\n').length < MOST_LINES, 'the plan is too long to read')
    return {
      work: `"kith access plan" with no daemon, for ${count(size.people)} people, ${count(size.hosts)} hosts and ${count(size.rules)} rules: ${what}`,
      kith: duration(ms),
      against: `a limit of ${duration(LIMIT_MS)}`,
      ratio: ms / LIMIT_MS,
      atMost: 1,
    }
  }

  const first = await plan('the first file', [people, groups, rules], /^[1-9][\d,]* logins gained, 0 lost/m)
  await ana.text('--yes', 'access', 'apply', file)
  // Ten people go, and each of the others gains one account on every host.
  const gained = count((size.people - 10) * size.hosts)
  const later = await plan(
    'a change',
    [people.slice(10), groups, rules, everyone],
    new RegExp(`^${gained} logins gained, [1-9]`, 'm'),
  )
  return [first, later]
}
