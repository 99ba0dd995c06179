// Homes that hold a large team, or one with a long past. Every statement is really signed, but only the admin's
// node runs: the members and the hosts are keys.
import { identityId, sshFormOf } from '../../dist/core/keys.js'
import { bodyId } from '../../dist/core/kinds/body-id.js'
import { enrolmentBytes } from '../../dist/core/kinds/enrolment.js'
import { FOR_HOSTS } from '../../dist/core/kinds/host-marks.js'
import { checkpointOf, partsOf } from '../../dist/core/team/checkpoint.js'
import { ABILITIES } from '../../dist/core/team/node-words.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { signStatement } from '../../dist/crypto/statements.js'
import { keyText } from '../../dist/formats/keys/key-text.js'
import { planOf } from '../../dist/modules/access/index.js'
import { mustVerify } from '../../dist/modules/identity/author.js'
import { bytesFor } from './random.js'
import { withHome } from './signed-web.js'

const YEAR_MS = 365 * 86_400_000
const ROLES = ['dev', 'ops', 'db', 'web']

export const range = (length) => Array.from({ length }, (_, number) => number)
const signerFor = (label) => throwawaySigner(bytesFor(label))
const idOf = (signer) => identityId(signer.publicKey)
const sshKeyOf = (name) => sshFormOf(idOf(signerFor(`ssh key of ${name}`)))

export const memberName = (number) => `person-${number}`
/** The SSH key that goes with a name, as authorized_keys has it. */
export const keyLineOf = (name) => keyText(sshKeyOf(name))

function grantFor(charter, name, role, expiresAt) {
  const terms = { role, options: '', uses: [], hostnames: [], expiresAt, cites: [] }
  const key = idOf(signerFor(name))
  return { type: 'grant', team: charter.team, charter: bodyId(charter), key, name, ...terms }
}

/**
 * Makes a team with members and hosts. A member is an identity with a role, whose profile lists an SSH key. A
 * host has joined by a token of its own, named its node and release, and reported a file.
 */
export async function foundTeam(admin, { members, hosts }) {
  await admin.api.call('team-create', { name: 'acme' })
  await admin.api.close()
  return withHome(admin, ({ author, ledger, nodeKey, teamState }) =>
    author.change(async (key) => {
      const { charter, me, nowMs } = teamState.require()
      const [team, at] = [charter.team, Math.floor(nowMs)]
      const people = range(members).flatMap((number) => {
        const name = memberName(number)
        const keys = [{ key: sshKeyOf(name), uses: ['login'] }]
        return [
          author.sign(key, grantFor(charter, name, ROLES[number % ROLES.length])),
          author.sign(signerFor(name), { type: 'profile', name, keys }),
        ]
      })
      const servers = range(hosts).map((number) => {
        const name = `host-${number}`
        const [self, node, token] = ['', 'node of ', 'token of '].map((what) => signerFor(what + name))
        return { name, self, node, token }
      })
      const joined = servers.flatMap(({ name, self, node, token }) => {
        const common = { team, name, token: idOf(token) }
        const terms = { roles: ['member'], uses: 1, expiresAt: at + YEAR_MS, cites: [FOR_HOSTS] }
        const witness = { witness: me, witnessNode: idOf(nodeKey) }
        const proof = token.sign(enrolmentBytes(common.token, idOf(self)))
        const naming = signStatement(self, { type: 'node', nodeKey: node.publicKey, addresses: [] }, at)
        const release = {
          team,
          identity: idOf(self),
          naming,
          version: '0.2.0',
          abilities: ABILITIES,
          since: at,
        }
        return [
          author.sign(key, { type: 'invitation', charter: bodyId(charter), ...common, ...terms, ...witness }),
          author.sign(nodeKey, { type: 'enrolment', ...common, key: idOf(self), at, proof }),
          author.sign(self, { type: 'profile', name, keys: [] }),
          mustVerify(naming),
          author.sign(node, { type: 'release', ...release }),
        ]
      })
      await ledger.commit([...people, ...joined], 'self')

      const state = planOf(teamState.require()).digest
      const account = { account: 'deploy', path: '/var/lib/kith-keys/deploy', role: 'member' }
      const reports = servers.map(({ self, node }) =>
        author.sign(node, {
          ...{ type: 'report', team, host: idOf(self), status: 'written', state, keptBans: [], keptSince: 1 },
          ...{ isAtFork: false, isWitnessing: false, enrolments: 0, isCut: false },
          accounts: [{ ...account, strays: [], unseen: [], warnings: [] }],
          runs: [{ id: '0'.repeat(32), reports: 1 }],
        }),
      )
      await ledger.commit(reports, 'self')
    }),
  )
}

/**
 * Signs charters until the team has `charters` of them. Under each, one member is given the role `on-call` for a
 * little longer than the last. So no two checkpoints are the same, and the team does not grow. The last charter alone
 * carries a role for `latest`.
 */
export function addCharters(admin, charters, latest) {
  return withHome(admin, ({ author, ledger, teamState }) =>
    author.change(async (key) => {
      const { roster, world, nowMs } = teamState.require()
      const first = checkpointOf(roster, world, nowMs)
      const contents = []
      let { charter } = roster
      while (charter.number < charters) {
        const grant = grantFor(
          charter,
          memberName(0),
          'on-call',
          Math.floor(nowMs) + YEAR_MS + charter.number,
        )
        const last = { ...grantFor(charter, latest, 'dev'), key: sshKeyOf(latest), uses: ['login'] }
        const grants = charter.number === charters - 1 ? [grant, last] : [grant]
        const parts = partsOf(charter.team, { ...first, roles: [...first.roles, ...grants] })
        charter = {
          ...charter,
          number: charter.number + 1,
          parents: [bodyId(charter)],
          parts: parts.map(bodyId),
        }
        contents.push(...grants, ...parts, charter)
      }
      await ledger.commit(
        contents.map((content) => author.sign(key, content)),
        'self',
      )
    }),
  )
}
