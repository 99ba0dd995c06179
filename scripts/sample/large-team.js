// A made-up team of any size, as its admin's node has it. Only that node runs. The hosts are keys, whose statements
// are signed here, so they keep no files and have no journals.
import { identityId } from '../../dist/core/keys.js'
import { bodyId } from '../../dist/core/kinds/body-id.js'
import { enrolmentBytes } from '../../dist/core/kinds/enrolment.js'
import { FOR_HOSTS } from '../../dist/core/kinds/host-marks.js'
import { hostNameOf } from '../../dist/core/team/given-names.js'
import { ABILITIES } from '../../dist/core/team/node-words.js'
import { signStatement } from '../../dist/crypto/statements.js'
import { planOf } from '../../dist/modules/access/index.js'
import { policyReportFor } from '../../dist/modules/access/policy-report.js'
import { mustVerify } from '../../dist/modules/identity/author.js'
import { LocalSwarm } from '../../dist/sim/swarm.js'
import { newKey, newSigner } from './keys.js'

const SERVICES =
  'api auth billing cache chat ci db dns edge etl files logs mail maps pay queue search shop video web'.split(
    ' ',
  )
const FIRST_NAMES =
  'ada bo cleo dara eli farah gus hana ivo juno kai lena milo noor omar pia quinn rui sam tove uma vik wen yara zed'.split(
    ' ',
  )
const LAST_NAMES =
  'abe berg cruz diaz eze fox gill haas ito jung kim lund moss nair okoro park rossi shah tran vogel'.split(
    ' ',
  )
const range = (length) => Array.from({ length }, (_, number) => number)

function policyFor(people) {
  const entries = people.map(({ name, key }, i) => {
    const roles = [
      SERVICES[i % 20],
      ...(i % 7 === 0 ? [SERVICES[(i * 3 + 1) % 20]] : []),
      ...(i % 16 === 0 ? ['ops'] : []),
    ]
    const expires =
      i % 41 === 5
        ? `, expires = ${new Date(Date.now() + (2 + (i % 9)) * 86_400_000).toISOString().slice(0, 10)}`
        : ''
    return `people."${name}" = { roles = ${JSON.stringify(roles)}, keys = ["${key.line}"]${expires} }`
  })
  const rules = [
    ...SERVICES.map((service) => `{ who = "${service}", on = "${service}-*", as = "deploy" }`),
    '{ who = "ops", on = "*", as = "root" }',
    '{ who = "member", on = ["logs-*", "ci-*"], as = "deploy", options = "restrict" }',
  ]
  return `${entries.join('\n')}\nallow = [${rules.join(', ')}]\n`
}

export async function largeTeam(size = { people: 500, hosts: 1000 }) {
  const swarm = await LocalSwarm.create({ nodes: ['ana'] })
  const ana = swarm.node('ana')
  const { author, ledger, nodeKey, teamState } = swarm.runtimeOf('ana').components
  const people = range(size.people - 1).map((i) => ({
    name: `${FIRST_NAMES[i % 25]}.${LAST_NAMES[Math.floor(i / 25) % 20]}${i < 500 ? '' : i}`,
    key: newKey(),
  }))
  const hosts = range(size.hosts).map((i) => {
    const [self, node] = [newSigner(), newSigner()]
    return {
      name: `${SERVICES[i % 20]}-${Math.floor(i / 20) + 1}`,
      self,
      node,
      key: identityId(self.publicKey),
      reports: 0,
    }
  })
  const leaver = people[16]
  /** Three hosts are off when the leaver goes, and one has the leaver's key in a line of its own. */
  const [off, careless] = [[hosts[6], hosts[9], hosts.at(-1)], hosts[4]]
  await ana.team.create('acme')

  await author.change(async (key) => {
    const { charter, me, nowMs } = teamState.require()
    const [team, at] = [charter.team, Math.floor(nowMs)]
    const joined = hosts.flatMap(({ name, key: host }) => {
      const secret = newSigner()
      const common = { team, name, token: identityId(secret.publicKey) }
      const terms = { roles: ['member'], uses: 1, expiresAt: at + 86_400_000, cites: [FOR_HOSTS] }
      const witness = { witness: me, witnessNode: identityId(nodeKey.publicKey) }
      const proof = secret.sign(enrolmentBytes(common.token, host))
      return [
        author.sign(key, { type: 'invitation', charter: bodyId(charter), ...common, ...terms, ...witness }),
        author.sign(nodeKey, { type: 'enrolment', ...common, key: host, at, proof }),
      ]
    })
    await ledger.commit(joined, 'self')
    const running = hosts.flatMap(({ self, node, key: identity }) => {
      const naming = signStatement(self, { type: 'node', nodeKey: node.publicKey, addresses: [] }, at)
      const release = {
        type: 'release',
        team,
        identity,
        naming,
        version: '0.2.0',
        abilities: ABILITIES,
        since: at,
      }
      return [mustVerify(naming), author.sign(node, release)]
    })
    await ledger.commit(running, 'self')
  })

  /** The hosts that are up say that they have written the team's present state. */
  function report(up = hosts.filter((host) => !off.includes(host))) {
    const team = teamState.require()
    const reports = up.map((host) => {
      const byHand =
        host === careless ? [{ id: leaver.key.hash, file: '/root/.ssh/authorized_keys', line: 3 }] : []
      const isRemoved = !planOf(team).logins.some(({ name }) => name === leaver.name)
      const kept = ['deploy', 'root'].map((account) => ({
        account,
        path: `/var/lib/kith-keys/${account}`,
        outside: account === 'root' ? byHand : [],
      }))
      return author.sign(host.node, {
        ...{
          type: 'report',
          team: team.charter.team,
          host: host.key,
          status: 'written',
          state: planOf(team).digest,
        },
        ...{ keptBans: [], isAtFork: false, isWitnessing: false, enrolments: 0, isCut: false, keptSince: 1 },
        accounts: kept.map(({ account, path, outside }) => ({
          account,
          path,
          role: 'member',
          strays: isRemoved ? outside : [],
          unseen: [],
          warnings: [],
        })),
        files: kept.map(({ account, path, outside }) => ({
          path,
          follows: account,
          options: '',
          accountIs: 'system',
          readFor: [account],
          outside,
          isCut: false,
        })),
        policy: policyReportFor(team, () => hostNameOf(team, [host.key])),
        connections: { status: 'ends', open: [], isCut: false },
        runs: [{ id: '0'.repeat(32), reports: ++host.reports }],
      })
    })
    return ledger.commit(reports, 'self')
  }

  await ana.access.apply(policyFor(people), { reason: 'Our first policy' })
  await report(hosts)
  await ana.team.remove(leaver.name, { reason: 'Left the company' })
  await report()
  return {
    swarm,
    ana,
    report,
    leaver: leaver.name,
    person: people[0].name,
    host: off[0].name,
    close: () => swarm.close(),
  }
}
