// Text files that a released Kith has written, and that a later one must still read.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { identityId, sshFormOf } from '../../src/core/keys.js'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { readPeerFile } from '../../src/formats/exchange/peer-files.js'
import { authorizedKeyLine } from '../../src/openssh/key-lines.js'
import { asUnmanaged, withUpdatedBlock } from '../../src/modules/access/block-content.js'
import { blockIn } from '../../src/root/blocks.js'

const fixture = (name: string) =>
  readFileSync(new URL(`../fixtures/formats/files-v1/${name}`, import.meta.url))
const [ana, ben] = [1, 2].map((byte) => identityId(throwawaySigner(Buffer.alloc(32, byte)).publicKey))
const atMs = Date.UTC(2026, 0, 1)

test('a version 1 block is still found, written the same, and not rolled back', () => {
  const file = fixture('authorized_keys')
  const text = `${authorizedKeyLine('ben', sshFormOf(ben), ['no-pty'], Date.UTC(2030, 0, 1))}\n`
  const after = (bans: number) =>
    withUpdatedBlock(file, 'keys', {
      text,
      warnings: [],
      teamVersion: { team: 'aa'.repeat(16), charter: 2, bans, leeway: 0, removals: [] },
    })
  expect(String(after(3))).toBe(String(file))
  expect(() => after(2)).toThrow(expect.objectContaining({ code: 'HELD' }))
})

test('version 1 exports of peers and of reputation still read', () => {
  expect(readPeerFile(fixture('peers.json'), 'peers').peers).toEqual([
    [ana, { state: 'pinned', alias: 'Ana at work', firstSeenMs: atMs }],
    [ben, { state: 'blocked', wasBlocked: true }],
  ])
  expect(readPeerFile(fixture('reputation.json'), 'scores').scores).toEqual([
    [ben, { own: 0.25, events: 3, atMs }],
  ])
})

test('a block that names removals is written the same, and held while one of them is missing', () => {
  const file = fixture('authorized_keys-with-removals')
  const text = `${authorizedKeyLine('ben', sshFormOf(ben), ['no-pty'], Date.UTC(2030, 0, 1))}\n`
  const after = (charter: number, removals: string[]) => {
    const accountsFor = (id: string) => removals.includes(id)
    const teamVersion = { team: 'aa'.repeat(16), charter, bans: 3, leeway: 0, removals, accountsFor }
    return withUpdatedBlock(file, 'keys', { text, warnings: [], teamVersion })
  }
  expect(String(after(2, ['3fa9c1d2', '0badcafe']))).toBe(String(file))
  expect(() => after(3, ['3fa9c1d2'])).toThrow(expect.objectContaining({ code: 'HELD' }))
  expect(String(asUnmanaged(file, 'keys'))).not.toContain('#')
})

test('a block that names a policy and removed devices is written the same, and not without that policy', () => {
  const file = fixture('authorized_keys-with-policy')
  const line = authorizedKeyLine('ben', sshFormOf(ben), ['no-pty'], Date.UTC(2030, 0, 1))
  const after = (policy: string) => {
    const teamVersion = {
      ...{ team: 'aa'.repeat(16), charter: 2, bans: 3, leeway: 0, removals: ['3fa9c1d2', '0badcafe'] },
      accountsFor: () => true,
      policies: [policy],
      accountsForPolicy: (id: string) => id === policy,
    }
    const text = `# connections stay open\n${line}\n`
    return withUpdatedBlock(file, 'keys', {
      text,
      warnings: [],
      teamVersion,
      logins: {},
      plan: { logins: [] },
    })
  }
  expect(String(after('0123456789abcdef'))).toBe(String(file))
  expect(() => after('f'.repeat(16))).toThrow(expect.objectContaining({ code: 'HELD' }))
  expect(blockIn(file)?.staysOpen).toBe(true)
})

test('a block that remembers a key is written the same', () => {
  const file = fixture('allowed_signers-remembering')
  const trust = { format: 'allowed-signers', current: new Set(), ended: new Set(), formerHosts: [] }
  expect(String(withUpdatedBlock(file, 'signers', { text: '', warnings: [], trust }))).toBe(String(file))
})
