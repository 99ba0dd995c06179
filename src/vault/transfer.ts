import * as z from 'zod'
import { bytesOrText, checkedArguments } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes, listOf, plural } from '../base/text.js'
import { Utf8Copies } from '../base/utf8.js'
import type { Found } from '../formats/passwords/login.js'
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
  const { source = 'the file', ghostpassPassphrase: master } = given.options ?? {}
  const copies = new Utf8Copies()
  try {
    const found = readPasswordExport(
      copies.of(file),
      source,
      master === undefined ? undefined : copies.of(master),
    )
    return await addFound(vault, found, source)
  } finally {
    copies.wipe()
  }
}

async function addFound(vault: Vault, found: Found, source: string): Promise<Imported> {
  try {
    const logins = found.logins.flatMap(({ place, login }) => {
      const why = faultOf(login)
      if (why !== undefined) found.unreadable.push({ place, why })
      return why === undefined ? [login] : []
    })
    const [notLogins, unreadable] = [found.notLogins.length, found.unreadable.length]
    const [first] = found.unreadable
    if (first && logins.length + notLogins === 0) {
      throw new KithError('BAD_FILE', {
        message: `nothing in ${source} can be read: ${first.place} ${first.why}`,
        hint: 'check that it is the right file, or export it again',
      })
    }
    const { added, twins } = await vault.add(logins)
    const known = logins.length - added
    const warnings = [...skipWarnings(found, known), ...found.warnings]
    if (twins > 0) {
      warnings.push(
        `kept ${plural(twins, 'entry', 'entries')} beside a different one with the same service and user: tell them apart with --id`,
      )
    }
    const skipped = known + notLogins + unreadable
    return { imported: added, skipped, warnings, known, notLogins, unreadable, format: found.format }
  } finally {
    for (const { login } of found.logins) login.password.fill(0)
  }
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
