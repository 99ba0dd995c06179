import * as z from 'zod'
import { bytesOrText, checkedArguments } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes, listOf, plural } from '../base/text.js'
import { Utf8Copies } from '../base/utf8.js'
import { CHOOSABLE } from '../formats/passwords/column-choice.js'
import type { Found, Login } from '../formats/passwords/login.js'
import { writePasswordCsv } from '../formats/passwords/password-csv.js'
import { readPasswordExport } from '../formats/passwords/password-export.js'
import { loginAsJson } from '../formats/passwords/password-json.js'
import { IMPORT } from './arguments.js'
import { faultOf } from './entries.js'
import { OPEN_VAULT, type Vault } from './vault.js'

const PLACES_SHOWN = 10

/** What `vault send` calls its attachment, which is a CSV export of one entry. */
export const SENT_ENTRY_FILE = 'kith-vault-entry.csv'

export interface ImportOptions {
  /** What to call the file in messages. */
  readonly source?: string | undefined
  /** The master password, if the file is from ghostpass. A string means its UTF-8. */
  readonly ghostpassPassphrase?: Uint8Array | string | undefined
  /** What each column holds, as `service=Site,password=4` or, in order, `service,username,password`. */
  readonly columns?: string | undefined
  /** How a CSV file's values were escaped, where Kith cannot tell. */
  readonly escapes?: 'none' | 'backslash' | 'apostrophe' | 'html' | 'percent' | undefined
}

/** How an export would be read. It holds no value from any login. */
export interface ImportPreview {
  readonly format: string
  /** The program that wrote it, where the layout tells. */
  readonly manager: string | null
  /** The columns or keys that each value of a login comes from. */
  readonly mapping: { readonly value: string; readonly from: string[] }[]
  readonly logins: number
  /** Of those logins. */
  readonly withoutUser: number
  readonly withoutPassword: number
  readonly notLogins: number
  readonly unreadable: number
  readonly warnings: string[]
}

export interface Imported {
  readonly imported: number
  /** The sum of `known`, `notLogins` and `unreadable`. */
  readonly skipped: number
  readonly warnings: string[]
  readonly known: number
  readonly notLogins: number
  readonly unreadable: number
  readonly format: string
}

function somePlaces(places: readonly string[]): string {
  const more = places.length - PLACES_SHOWN
  return listOf([...places.slice(0, PLACES_SHOWN), ...(more > 0 ? [`${more} more`] : [])], 'and')
}

function skipWarnings({ notLogins, unreadable }: Found, known: number): string[] {
  const warnings = unreadable.slice(0, PLACES_SHOWN).map(({ place, why }) => `skipped ${place}, which ${why}`)
  if (unreadable.length > PLACES_SHOWN)
    warnings.push(`skipped ${unreadable.length - PLACES_SHOWN} more that could not be read`)
  if (notLogins.length > 0) {
    const what = plural(notLogins.length, 'item that is not a login', 'items that are not logins')
    warnings.push(`skipped ${what}, such as a note or a card: ${somePlaces(notLogins)}`)
  }
  if (known > 0) warnings.push(`skipped ${plural(known, 'entry', 'entries')} that the store already holds`)
  return warnings
}

/** Adds the logins in an export, in one write. It replaces nothing, and counts whatever it leaves out. */
export async function importInto(
  vault: Vault,
  file: Uint8Array | string,
  options: ImportOptions = {},
): Promise<Imported> {
  const schemas = { vault: OPEN_VAULT, file: bytesOrText, options: IMPORT }
  const given = checkedArguments('importInto', schemas, { vault, file, options })
  return withExport(file, given.options ?? {}, async (found, logins) => {
    const { added, twins } = await vault.add(logins)
    const known = logins.length - added
    const warnings = [...skipWarnings(found, known), ...found.warnings]
    if (twins > 0) {
      warnings.push(
        `kept ${plural(twins, 'entry', 'entries')} beside a different one with the same service and user: tell them apart with --id`,
      )
    }
    const [notLogins, unreadable] = [found.notLogins.length, found.unreadable.length]
    const skipped = known + notLogins + unreadable
    return { imported: added, skipped, warnings, known, notLogins, unreadable, format: found.format }
  })
}

/** Reads an export as `importInto` would, and refuses what it would refuse. It needs no store. */
export async function previewImport(
  file: Uint8Array | string,
  options: ImportOptions = {},
): Promise<ImportPreview> {
  const given = checkedArguments('previewImport', { file: bytesOrText, options: IMPORT }, { file, options })
  return withExport(file, given.options ?? {}, (found, logins) => ({
    format: found.format,
    manager: found.manager,
    mapping: CHOOSABLE.map((value) => ({ value, from: [...(found.mapping.get(value) ?? [])] })).filter(
      ({ from }) => from.length > 0,
    ),
    logins: logins.length,
    withoutUser: logins.filter(({ username }) => username === '').length,
    withoutPassword: logins.filter(({ password }) => password.length === 0).length,
    notLogins: found.notLogins.length,
    unreadable: found.unreadable.length,
    warnings: [...skipWarnings(found, 0), ...found.warnings],
  }))
}

/** Lends what was found, and those of its logins that a store can hold. Their passwords are wiped afterwards. */
async function withExport<T>(
  file: Uint8Array | string,
  { source = 'the file', ghostpassPassphrase: master, columns, escapes }: ImportOptions,
  use: (found: Found, logins: Login[]) => T | Promise<T>,
): Promise<T> {
  const copies = new Utf8Copies()
  let found: Found | undefined
  try {
    found = readPasswordExport(
      copies.of(file),
      source,
      master === undefined ? undefined : copies.of(master),
      { columns, escapes },
    )
    return await use(found, storableIn(found, source))
  } finally {
    for (const { login } of found?.logins ?? []) login.password.fill(0)
    copies.wipe()
  }
}

function storableIn(found: Found, source: string): Login[] {
  const logins = found.logins.flatMap(({ place, login }) => {
    const why = faultOf(login)
    if (why !== undefined) found.unreadable.push({ place, why })
    return why === undefined ? [login] : []
  })
  const [first] = found.unreadable
  if (!first || logins.length + found.notLogins.length > 0) return logins
  throw new KithError('BAD_FILE', {
    message: `nothing in ${source} can be read: ${first.place} ${first.why}`,
    hint: 'check that it is the right file and export it again, or say what its columns hold with --columns',
  })
}

/** Quoting and escapes can make an export several times the size of its store. */
function sizeWarnings({ length }: Buffer): string[] {
  if (length <= LIMITS.vaultImportBytes) return []
  return [
    `this export is over the ${formatBytes(LIMITS.vaultImportBytes)} that Kith can import: split it first, or try the other format`,
  ]
}

/** Every entry in the clear. The caller wipes `bytes`. JSON also leaves the passwords in strings. */
export async function exportFrom(
  vault: Vault,
  format: 'csv' | 'json',
): Promise<{ bytes: Buffer; warnings: string[] }> {
  checkedArguments(
    'exportFrom',
    { vault: OPEN_VAULT, format: z.enum(['csv', 'json']).optional() },
    { vault, format },
  )
  return vault.withEntries((entries) => {
    if (format === 'json') {
      const bytes = Buffer.from(`${JSON.stringify(entries.map(loginAsJson), null, 2)}\n`)
      return { bytes, warnings: sizeWarnings(bytes) }
    }
    const { bytes, formulas } = writePasswordCsv(entries)
    const warning = `a spreadsheet would run ${plural(formulas, 'cell')} as a formula (=, +, -, @ or a tab comes first): do not open this file in one`
    return { bytes, warnings: [...(formulas > 0 ? [warning] : []), ...sizeWarnings(bytes)] }
  })
}
