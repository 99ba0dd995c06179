// Limits on whole files, met through the `kith` command.
import assert from 'node:assert/strict'
import { truncateSync, writeFileSync } from 'node:fs'
import { LIMITS } from '../../dist/base/limits.js'
import { KITH } from '../../scripts/rig/rig.js'
import { BASE_BYTES, MiB, runCapped } from './cap.js'

const FILE = Symbol('the file')
const CPU_SECONDS = 15

export const COMMANDS = {
  keyFileBytes: ['inspect', FILE],
  signatureFileBytes: ['verify', 'passphrase', FILE],
  bundleBytes: ['import', FILE],
  vouchListBytes: ['analyze', FILE, '--root', 'ana'],
  scenarioBytes: ['sim', 'run', FILE],
  tokenBytes: ['join', FILE],
  spareFileBytes: ['team', 'recover', '--recovery', FILE],
  messageBytes: ['send', 'ben', '--file', FILE],
  vaultImportBytes: ['vault', 'import', FILE],
  hiddenTextBytes: ['vault', 'reveal', FILE],
}

function sparse(rig, key, bytes) {
  const path = rig.path(`${key}-${bytes}`)
  writeFileSync(path, '')
  truncateSync(path, bytes)
  return path
}

/** Each way of passing a limit, and the memory that refusing it may take. */
const WAYS = {
  'one byte more': (rig, key) => ({ path: sparse(rig, key, LIMITS[key] + 1), bytes: BASE_BYTES }),
  'a 64 GiB file': (rig, key) => ({ path: sparse(rig, key, 65_536 * MiB), bytes: BASE_BYTES }),
  'an endless pipe': (_, key) => ({ path: '-', feed: 'yes', bytes: BASE_BYTES + 1.25 * LIMITS[key] }),
}

/** One job for each command and way. The short form takes one way for each, and no pipe that is slow to fill. */
export function commandJobs(rig, short) {
  writeFileSync(rig.path('passphrase'), 'open sesame\n')
  return Object.entries(COMMANDS).flatMap(([key, words]) => {
    const shortWay = LIMITS[key] > 16 * MiB ? 'one byte more' : 'an endless pipe'
    return (short ? [shortWay] : Object.keys(WAYS)).map((way) => async () => {
      const { path, ...cap } = WAYS[way](rig, key)
      const args = [
        '--home',
        'home',
        '--json',
        '--yes',
        ...words.map((word) => (word === FILE ? path : word)),
      ]
      const { code, stderr } = await runCapped(rig, [KITH, ...args], { ...cap, cpuSeconds: CPU_SECONDS })
      const what = `${key}, with ${way}: kith ${args.join(' ')} ended with ${code}: ${stderr}`
      assert.equal(code, 2, what)
      assert.match(stderr, /"code":\s*"TOO_LARGE".*larger than the limit of \d/s, what)
    })
  })
}
