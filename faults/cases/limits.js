// Input past a limit is refused by name, under the kernel's caps on memory and CPU time. Input within one
// costs time in proportion to its size. Every key of LIMITS is accounted for.
import assert from 'node:assert/strict'
import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import { LIMITS } from '../../dist/base/limits.js'
import { accountFor } from '../limits/accounts.js'
import { MiB, requireCapWorks, runCapped } from '../limits/cap.js'
import { commandJobs, COMMANDS } from '../limits/commands.js'
import { READERS } from '../limits/shapes.js'

/** `fileBytes` is the most that a repetitive file holds, where its reader's limit is no lower. */
const FORMS = {
  short: { fileBytes: MiB / 8, cap: { bytes: 1024 * MiB, cpuSeconds: 60 } },
  full: { fileBytes: Infinity, cap: { bytes: 2560 * MiB, cpuSeconds: 300 } },
}

/** Gives the lines of JSON that a script prints. */
async function runScript(rig, name, args, cap) {
  const script = fileURLToPath(new URL(`../limits/${name}.js`, import.meta.url))
  const { code, stdout, stderr } = await runCapped(rig, [script, ...args], cap)
  const lines = stdout.trimEnd().split('\n')
  assert.ok(code === 0, `${name} ended with ${code}, after ${lines.at(-1)}: ${stderr.slice(0, 1000)}`)
  return lines.map((line) => JSON.parse(line))
}

async function tryEdges({ rig, short, report }, { cap }) {
  const [{ keys, untried, faults }] = await runScript(rig, 'try-edges', short ? ['--short'] : [], cap)
  assert.ok(faults.length === 0, faults.join('\n'))
  report(`${keys.length - untried.length} limits refuse one more than they take`)
  return keys
}

async function tryShapes({ rig, short, report }, { fileBytes, cap }) {
  const names = Object.keys(READERS)
  const results = []
  for (const some of short ? [names] : names.map((name) => [name]))
    results.push(...(await runScript(rig, 'try-shapes', [String(fileBytes), ...some], cap)))
  const ended = results.filter(({ outcome }) => outcome)
  const slow = ended.filter(({ isInProportion }) => !isInProportion)
  assert.ok(slow.length === 0, `out of proportion: ${JSON.stringify(slow)}`)
  const most = (field) => Math.max(...ended.map((result) => result[field]))
  report(
    `${ended.length} repetitive files were read or refused, in at most ${most('seconds').toFixed(1)} s of CPU and ${Math.ceil(most('peakBytes') / MiB)} MiB`,
  )
  for (const { what, seconds, smallSeconds } of ended.sort((a, b) => b.seconds - a.seconds).slice(0, 5))
    report(`${seconds.toFixed(1)} s, and ${smallSeconds.toFixed(2)} s at a sixteenth of the size: ${what}`)
}

async function tryCommands({ rig, short, report }) {
  const waiting = commandJobs(rig, short)
  const count = waiting.length
  const work = async () => {
    while (waiting.length > 0) await waiting.shift()()
  }
  await Promise.all(Array.from({ length: Math.min(availableParallelism(), 2) }, work))
  report(`${count} oversized files and pipes were refused by the command`)
  return Object.keys(COMMANDS)
}

export default async function limits(options) {
  const { rig, short, report } = options
  const form = FORMS[short ? 'short' : 'full']
  await Promise.all([requireCapWorks(rig), rig.newPerson('home')])
  const tried = [...(await tryCommands(options)), ...(await tryEdges(options, form))]

  const { inTests, listed, missing, unread } = accountFor(tried)
  assert.ok(unread.length === 0, `nothing in src reads the limits ${unread.join(', ')}`)
  assert.ok(missing.length === 0, `test ${missing.join(', ')}, or say why not in faults/limits/accounts.js`)
  report(
    `of ${Object.keys(LIMITS).length} limits, ${tried.length} belong to this case, and tests name ${inTests.length} more`,
  )
  for (const [reason, keys] of listed) report(`not tried, as ${reason}: ${keys.join(', ')}`)

  await tryShapes(options, form)
}
