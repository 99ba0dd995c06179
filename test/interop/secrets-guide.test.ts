import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Guide } from '../docs/guide.js'
import { textOf } from '../support/ssh-team.js'

const blockOf = (language: string) =>
  new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'ms').exec(textOf('docs/team-secrets.md'))![1]
const MEMBERS = { ben: '--role ops', cy: '--role dev', 'web-1': '--host' }

test('the guide shares secrets with people and a server, and replaces one after a removal', async () => {
  const guide = new Guide('docs/team-secrets.md', { servers: Object.keys(MEMBERS) })
  writeFileSync(join(guide.cwd, 'policy.toml'), blockOf('toml'))
  writeFileSync(join(guide.cwd, '.env'), blockOf('ini'))
  await guide.prepare('ana', 'kith init ana', 'kith team create acme --recovery-dir offline')
  await guide.prepare('ana', 'kith team add ana --role ops', 'kith daemon')
  for (const [name, flags] of Object.entries(MEMBERS)) {
    await guide.prepare('ana', `kith invite ${name} ${flags} > token`)
    await guide.prepare(name, `kith daemon --name ${name} --no-passphrase --join-file token`)
  }
  const synced = () => guide.synced('ana', ...Object.keys(MEMBERS))
  for (const next of ['ana$ kith access apply', 'ben$ kith secret get', 'cy$ kith secret get prod/MAIL']) {
    await guide.runUpTo(next)
    await synced()
  }
  await guide.runToEnd()
  await guide.synced('ana', 'web-1')
  for (const laptop of ['ana', 'ben', 'cy']) await guide.prepare(laptop, 'kith stop')
  expect(await guide.prepare('web-1', 'kith secret get prod/DB_URL')).toBe('postgres://app:second@db-1/app\n')
}, 300_000)
