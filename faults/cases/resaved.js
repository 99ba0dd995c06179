// Every kind of file that people bring, as editors and spreadsheets save it again. Each form must give what
// the clean file gives, or be refused with its cause. It takes seconds, so there is no shorter form.
import assert from 'node:assert/strict'
import { kindOf } from '../fuzz/verdict.js'
import { TEXT_FORMS } from '../resaved/forms.js'
import { KINDS } from '../resaved/kinds.js'
import { bytesOf, textOf, valueOf } from '../samples/layers.js'

/** Lines may move. Nothing else may. */
function withoutLines(key, value) {
  if (key === 'line') return undefined
  return value instanceof Map ? [...value] : value
}

/** What the reader gives and, for the files that `kith import` must tell apart, what a daemon makes of it. */
async function outcomeOf({ read, isImported }, file, person) {
  try {
    const counts =
      isImported && (await person.api.call('import', { source: 'file' }, { file: Buffer.from(file) }))
    return { result: JSON.stringify([read(Buffer.from(file), 'file'), counts], withoutLines) }
  } catch (error) {
    kindOf(error, {})
    return { refusal: error.message }
  }
}

export default async function resaved({ rig, report }) {
  const person = await rig.newPerson('me')
  await person.daemon()
  const counts = { same: 0, refused: 0, faults: 0 }
  for (const [name, kind] of Object.entries(KINDS)) {
    const text = textOf(valueOf(kind.sample))
    // The first import adds what every later one finds known.
    await outcomeOf(kind, text, person)
    const clean = await outcomeOf(kind, text, person)
    assert.ok(clean.result, `the clean ${name} is refused: ${clean.refusal}`)

    for (const [form, save] of Object.entries({ ...TEXT_FORMS, ...kind.forms })) {
      const file = bytesOf(save(text))
      if (kind.except?.includes(form) || file.equals(Buffer.from(text))) continue
      const { result, refusal = '' } = await outcomeOf(kind, file, person)
      const cause = kind.refused[form]
      if (cause ? cause.test(refusal) : result === clean.result) counts[cause ? 'refused' : 'same']++
      else {
        counts.faults++
        report(`FAULT in ${name}, ${form}: ${refusal || result}, in place of ${cause ?? clean.result}`)
      }
    }
  }
  const kinds = Object.keys(KINDS).length
  report(
    `${kinds} kinds of file: ${counts.same} forms gave the same result, ${counts.refused} named their cause`,
  )
  assert.ok(counts.faults === 0, `${counts.faults} forms did neither`)
}
