import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { chosenPlaces, COLUMNS_HINT, NO_CHOICE, parseColumnChoice } from './column-choice.js'
import { readPasswordCsv } from './csv-import.js'
import type { Escapes } from './escapes.js'
import { exactText, withoutBom } from './exact-text.js'
import { finalRun, isGhostpass, readGhostpass, storeInMarks } from './ghostpass.js'
import { hasHiddenMarks } from './hidden-text.js'
import { jsonIn, nothingFound, type Found } from './login.js'
import { withoutDamaged } from './damage.js'
import { onePifItems } from './json-1password.js'
import { readPasswordJson } from './password-json.js'
import { refuseOversize } from '../size.js'

/** What the user says of a file whose layout Kith cannot tell. */
export interface Reading {
  /** The text of --columns. */
  readonly columns?: string | undefined
  readonly escapes?: Escapes | undefined
}

/** How an encrypted file starts, and the program that opens it. */
const ENCRYPTED = [
  ['-----BEGIN PGP MESSAGE-----', 'gpg'],
  ['-----BEGIN AGE ENCRYPTED FILE-----', 'age'],
  ['age-encryption.org/', 'age'],
] as const

function refuseEncrypted(file: Uint8Array, source: string): void {
  const [, program] =
    ENCRYPTED.find(([start]) => Buffer.from(start).equals(file.subarray(0, start.length))) ?? []
  if (program === undefined) return
  throw new KithError('UNSUPPORTED_FORMAT', {
    message: `${source} is encrypted`,
    hint: `open it with "${program} --decrypt", and import what that gives`,
  })
}

/** Reads any export that Kith knows, by its content. The caller wipes the passwords. */
export function readPasswordExport(
  file: Uint8Array,
  source: string,
  master?: Uint8Array,
  reading: Reading = {},
): Found {
  refuseOversize(file, LIMITS.vaultImportBytes, source, 'a list of passwords')
  // ghostpass leaves a store empty until its first commit.
  if (file.length === 0 && source.endsWith('.gp'))
    return { ...nothingFound('ghostpass-stationary'), warnings: [`${source} is empty`] }
  refuseEncrypted(file, source)
  const text = withoutBom(exactText(file, source))
  try {
    return readText(text, source, master, reading)
  } finally {
    if (text.buffer !== file.buffer) text.fill(0)
  }
}

function readText(
  text: Buffer,
  source: string,
  master: Uint8Array | undefined,
  { columns, escapes }: Reading,
): Found {
  const choice = columns === undefined ? NO_CHOICE : parseColumnChoice(columns)
  // A cover may be any text, even a list of passwords, and a note in such a list may hold marks.
  const run = finalRun(text)
  if (run?.endsText) return readGhostpass(storeInMarks(run.marks, source), master, source)
  const first = text.find((byte) => byte > 0x20)
  const startsAsJson = first === 0x5b || first === 0x7b
  const json = startsAsJson ? (jsonIn(text, source) ?? onePifItems(text, source)) : undefined
  if (isGhostpass(json)) return readGhostpass(json, master, source)
  if (json !== undefined && escapes !== undefined)
    throw new KithError('BAD_USAGE', {
      message: `--escapes is for CSV, and ${source} is JSON`,
      hint: 'leave it out',
    })
  // A row with no header may start with a bracket.
  const isJson = startsAsJson && (json !== undefined || chosenPlaces(choice).length === 0)
  const found = isJson
    ? readPasswordJson(json, source, choice)
    : readPasswordCsv(text, source, choice, escapes)
  if (found) return withoutDamaged(found)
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
  if (first === 0x3c) {
    throw new KithError('UNSUPPORTED_FORMAT', {
      message: `${source} is XML or HTML, not a list of passwords that Kith knows`,
      hint: 'export it again as CSV or JSON',
    })
  }
  throw new KithError('UNSUPPORTED_FORMAT', {
    message: `${source} is not a list of passwords that Kith knows`,
    hint: `if it is unencrypted CSV or JSON, ${COLUMNS_HINT}`,
  })
}
