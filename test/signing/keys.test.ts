// Retiring and blocking keys, with no team.
import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { signStatement } from '../../src/crypto/statements.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { lowerLimits } from '../messages/support.js'
import { signerOf } from '../support/people.js'
import { MovableClock, swarmOf } from '../support/swarm.js'
import { signingKey, standing } from './support.js'

const [laptop, desktop] = ['laptop', 'desktop'].map(signingKey)
const DATA = Buffer.from('release')

async function friends(nodes = ['ana', 'ben']) {
  const clock = new MovableClock()
  const swarm = await swarmOf({ nodes, clock })
  const [ana, ben, cy] = swarm.nodes
  for (const other of swarm.nodes.slice(1)) await ana.add(other.id().name, other.id().key)
  await ben.addKey(`${laptop.line}\n${desktop.line}`)
  await swarm.converged()
  return { swarm, clock, ana, ben, cy }
}

test('a signature by a retired or rotated key is good only with a time from before then', async () => {
  const { swarm, clock, ana, ben } = await friends()
  const signatures = [laptop.sign(DATA), await ben.sign(DATA)]
  const before = new Date(clock.now())
  clock.advance(1000)
  await ben.retireKey(laptop.line)
  await ben.rotate()
  await swarm.converged()
  clock.advance(1000)

  for (const signature of signatures) {
    const verdict = (options) => ana.verify(DATA, signature, options)
    expect(verdict({})).toMatchObject({
      valid: true,
      trusted: false,
      name: 'ben',
      reason: expect.stringContaining('--at'),
    })
    expect(verdict({ at: before, from: 'ben' })).toMatchObject({ trusted: true, name: 'ben' })
    expect(verdict({ at: '1h' }).trusted).toBe(true)
    expect(verdict({ at: new Date(clock.now()) }).trusted).toBe(false)
    expect(verdict({ at: before, from: 'ana' }).trusted).toBe(false)
    expect(ana.verify(Buffer.from('other'), signature, { at: before }).trusted).toBe(false)
    expect(() => verdict({ at: '2999-01-01' })).toThrow('nor a time before the present')
  }
  expect(ana.get('ben').map(({ key }) => key)).not.toContain(laptop.line)
  expect((await ana.export('age')).text).not.toContain(laptop.line)

  await ana.remove('ben')
  for (const signature of signatures) expect(ana.verify(DATA, signature, { at: before }).trusted).toBe(false)
})

test('retiring twice keeps the date, adding brings the key back, and a key that never signed gains nothing', async () => {
  const { clock, ben } = await friends()
  const listed = () => ben.listKeys().find(({ key }) => key === laptop.line)
  await ben.retireKey(laptop.line)
  const first = listed()
  expect(first).toMatchObject({ status: 'retired', retiredAt: expect.any(String) })
  clock.advance(1000)
  await ben.retireKey(laptop.fingerprint)
  expect(listed()).toEqual(first)

  await ben.addKey(laptop.line, { uses: ['login'] })
  expect(listed()).toMatchObject({ status: 'trusted', retiredAt: null })
  await ben.retireKey(laptop.line)
  expect([listed(), standing(ben, laptop)]).toEqual([undefined, expect.stringMatching(/^no:/)])
  await expect(ben.retireKey(laptop.line)).rejects.toMatchObject({ code: 'NOT_FOUND' })
})

test('past the limit of retired keys nothing changes', async () => {
  const { ben } = await friends()
  await ben.retireKey(laptop.line)
  lowerLimits({ profileKeys: 1 })
  await expect(ben.retireKey(desktop.line)).rejects.toThrow('would list 2 retired keys')
  expect(standing(ben, desktop)).toBe('ben')
})

test("nobody takes over another's old signatures by retiring their key", async () => {
  const { swarm, ana, ben, cy } = await friends(['ana', 'ben', 'cy'])
  await laptop.proveTo(ben)
  await cy.addKey(`${laptop.line}\n${desktop.line}`)
  await cy.retireKey(`${laptop.line}\n${desktop.line}`)
  await swarm.converged()
  expect((await ana.export('allowed-signers')).text).not.toContain('valid-before')
  await ben.retireKey(`${laptop.line}\n${desktop.line}`)
  await swarm.converged()
  expect([standing(ana, laptop), standing(ana, desktop)]).toEqual(['was ben', expect.stringMatching(/^no:/)])
})

const { n, e } = generateKeyPairSync('rsa', { modulusLength: 2048 }).publicKey.export({ format: 'jwk' })
const RSA = `ssh-rsa ${sshStrings('ssh-rsa', Buffer.from(e, 'base64url'), Buffer.concat([Buffer.of(0), Buffer.from(n, 'base64url')])).toString('base64')}`

test.each([
  ['Ed25519', laptop.line],
  ['RSA', RSA],
])('a block of one %s key lasts, spares its owner, and can be lifted', async (_, line) => {
  const { swarm, ben } = await friends()
  await ben.addKey(line)
  await swarm.converged()
  expect(await swarm.node('ana').block(`${line} ben@laptop`)).toMatchObject({
    key: line,
    name: 'ben',
    state: 'blocked',
  })
  await swarm.stop('ana')
  const ana = await swarm.start('ana')
  for (const format of ['allowed-signers', 'age'] as const) {
    const { text } = await ana.export(format)
    expect([text.includes(line), text.includes(desktop.line)]).toEqual([false, true])
  }
  expect(ana.show('ben').find(({ key }) => key === line).status).toBe('blocked')
  const exported = await ana.export('peers')
  expect(exported.warnings).toEqual([expect.stringContaining('is left out')])
  expect(await ana.import(exported.text)).toMatchObject({ rejected: 0 })

  await ana.unblock(line)
  expect(standing(ana, line)).toBe('ben')
  expect(ana.peers().map(({ key }) => key)).toEqual([ben.id().key])
  await expect(ana.block(signingKey('unseen').fingerprint)).rejects.toMatchObject({ code: 'NOT_FOUND' })
  await expect(ana.block(`${line}\n${desktop.line}`)).rejects.toMatchObject({ code: 'AMBIGUOUS' })
})

test('a version 1 list of retired keys is read, and written again byte for byte', () => {
  const wire = readFileSync(new URL('../fixtures/formats/statements-v1/retirement.cbor', import.meta.url))
  const { content, sequence } = mustVerify(wire)
  expect(content).toEqual({ type: 'retirement', keys: [{ key: laptop.id, at: 1_800_000_000_000 }] })
  expect(Buffer.from(signStatement(signerOf('ben'), content, sequence))).toEqual(wire)
})
