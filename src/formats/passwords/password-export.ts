import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { exactText, withoutBom } from './exact-text.js'
import { finalRun, isGhostpass, readGhostpass, storeInMarks } from './ghostpass.js'
import { hasHiddenMarks } from './hidden-text.js'
import { jsonIn, nothingFound, type Found } from './login.js'
import { readPasswordCsv } from './password-csv.js'
import { readPasswordJson } from './password-json.js'
import { refuseOversize } from '../size.js'

/** Reads any export that Kith knows, by its content. The caller wipes the passwords. */
export function readPasswordExport(file: Uint8Array, source: string, master?: Uint8Array): Found {
  refuseOversize(file, LIMITS.vaultImportBytes, source, 'a list of passwords')
  // ghostpass leaves a store empty until its first commit.
  if (file.length === 0 && source.endsWith('.gp'))
    return { ...nothingFound('ghostpass-stationary'), warnings: [`${source} is empty`] }
  const text = withoutBom(exactText(file, source))
  try {
    return readText(text, source, master)
  } finally {
    if (text.buffer !== file.buffer) text.fill(0)
  }
}

function readText(text: Buffer, source: string, master: Uint8Array | undefined): Found {
  // A cover may be any text, even a list of passwords, and a note in such a list may hold marks.
  const run = finalRun(text)
  if (run?.endsText) return readGhostpass(storeInMarks(run.marks, source), master, source)
  const first = text.find((byte) => byte > 0x20)
  const startsAsJson = first === 0x5b || first === 0x7b
  const json = startsAsJson ? jsonIn(text, source) : undefined
  if (isGhostpass(json)) return readGhostpass(json, master, source)
  const found = startsAsJson ? readPasswordJson(json, source) : readPasswordCsv(text, source)
  if (found) return found
  if (run) return readGhostpass(storeInMarks(run.marks, source), master, source)

  const bad = (what: string, hint: string): KithError =>
    new KithError('BAD_FILE', { message: `${source} ${what}`, hint })
  if (first === undefined) throw bad('is empty', 'check that it is the right file')
  if (hasHiddenMarks(text.toString())) throw bad('has a Kith store hidden in it', 'use "kith vault reveal"')
  if (startsAsJson && json === undefined)
    throw bad('is not valid JSON', 'export it again: it may have been cut')
  if (!startsAsJson && (text.includes('\n{') || text.includes('\n[')))
    throw bad(
      'is not valid JSON: it has other text at its start',
      'remove all that is above the first { or [',
    )
  throw new KithError('UNSUPPORTED_FORMAT', {
    message: `${source} is not a list of passwords that Kith knows`,
    hint: 'give CSV with columns for a name and a password, JSON from Bitwarden or Kith, or a ghostpass store with its marks intact',
  })
}
