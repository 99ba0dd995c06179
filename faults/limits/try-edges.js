// A process of its own, so that it can be capped. Prints the limits that it tried.
import { LIMITS } from '../../dist/base/limits.js'
import { kindOf } from '../fuzz/verdict.js'
import { COSTLY_EDGES, EDGES, FULL_FORM_EDGES } from './edges.js'

const isShort = process.argv.includes('--short')
/** The box fails as a file system does. */
const BOX_CODES = ['ENOSPC', 'ENAMETOOLONG', 'ELOOP']

async function refusalOf(key, call, size) {
  try {
    await call(size)
    return undefined
  } catch (error) {
    return key.startsWith('box') && BOX_CODES.includes(error.code) ? error.code : kindOf(error, {})
  }
}

const all = { ...EDGES, ...COSTLY_EDGES, ...FULL_FORM_EDGES }
const faults = []
for (const [key, call] of Object.entries(all)) {
  if (isShort && key in FULL_FORM_EDGES) continue
  try {
    const early = isShort && key in COSTLY_EDGES ? undefined : await refusalOf(key, call, LIMITS[key])
    if (early) faults.push(`${key}: refused at the limit, with ${early}`)
    const refusal = await refusalOf(key, call, LIMITS[key] + 1)
    // With no call at the limit to compare, only its code shows that it was refused for its size.
    if (key in COSTLY_EDGES ? !refusal?.startsWith('TOO_LARGE') : !refusal)
      faults.push(`${key}: ${refusal ?? 'not refused'} past the limit`)
  } catch (error) {
    faults.push(`${key}: ${error}`)
  }
}
console.log(
  JSON.stringify({ keys: Object.keys(all), untried: isShort ? Object.keys(FULL_FORM_EDGES) : [], faults }),
)
