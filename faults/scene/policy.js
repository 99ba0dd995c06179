// What the cases that have a policy, journals and team secrets share.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'

/** The account that each host hands over to the policy. */
export const ACCOUNT = 'deploy'
/** These come of a young host without an sshd. Any other gap is a fault in a journal. */
const HARMLESS_GAPS = ['begins-later', 'unseen-source', 'no-account']

/**
 * Each of `people` is `{ name, key, role }`. The `roles` log in on every host. Every host reads the secrets
 * under `app/`, and `admin` reads and writes them.
 */
export function policyFile({ admin, people, roles }) {
  const lines = [
    ...people.flatMap(({ name, key, role }) => [`[people.${name}]`, `roles = "${role}"`, `keys = "${key}"`]),
    ...roles.flatMap((role) => ['[[allow]]', `who = "${role}"`, 'on = "*"', `as = "${ACCOUNT}"`]),
    '[[secrets]]',
    'names = "app/*"',
    `read = ["${admin}", { hosts = "*" }]`,
    `write = "${admin}"`,
  ]
  return Buffer.from(lines.join('\n'))
}

export async function enrolHost(admin, host, name, file) {
  const { token } = await admin.api.call('invite', { name, host: true })
  await host.api.call('join', {}, { token: Buffer.from(token) })
  await host.api.call('output-add', { format: 'authorized-keys', path: file, account: ACCOUNT })
}

/** The keys in a file, in order, as one text. */
export const keysIn = (file) => (readFileSync(file, 'utf8').match(/ssh-ed25519 \S+/g) ?? []).sort().join()

export async function secretAt(person, name) {
  const answer = await buffer(await person.api.stream('secret-get', { name }))
  return answer.toString('utf8', answer.indexOf('\n') + 1)
}

/** Everyone whom the journals show to have been let in. They must be sound, and have no part missing. */
export async function loginsInJournals(person) {
  const { logins, gaps } = await person.api.call('access-history', { since: '30d' })
  const faults = gaps.filter(({ reason }) => !HARMLESS_GAPS.includes(reason))
  assert.deepEqual(faults, [], 'what the journals lack')
  return logins
}
