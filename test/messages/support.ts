import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { MovableClock, swarmOf } from '../support/swarm.js'

/** Ana and Ben, connected, each with a vouch for the other and a clock of their own. */
export async function friends(bensPassphrase: Uint8Array | null = null) {
  const clocks = { ana: new MovableClock(), ben: new MovableClock() }
  const swarm = await swarmOf({ nodes: [] })
  await swarm.start('ana', { clock: clocks.ana })
  await swarm.start('ben', { clock: clocks.ben, passphrase: bensPassphrase })
  const [ana, ben] = [() => swarm.node('ana'), () => swarm.node('ben')]
  await ana().add('ben', ben().id().key)
  await ben().add('ana', ana().id().key)
  await swarm.connect('ana', 'ben')
  const advance = (byMs: number): void => Object.values(clocks).forEach((clock) => clock.advance(byMs))
  const texts = async (): Promise<string[]> => (await ben().inbox()).map(({ text }) => text)
  return { swarm, clocks, advance, ana, ben, texts }
}

/** Lowers limits until the test ends, for those that take too long to reach. */
export function lowerLimits(lower: Partial<Record<keyof typeof LIMITS, number>>): void {
  const before = { ...LIMITS }
  Object.assign(LIMITS, lower)
  onTestFinished(() => void Object.assign(LIMITS, before))
}

export async function bytesUnder(folder: string): Promise<Buffer> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true })
  const files = entries.filter((entry) => entry.isFile())
  return Buffer.concat(
    await Promise.all(files.map(({ parentPath, name }) => readFile(join(parentPath, name)))),
  )
}
