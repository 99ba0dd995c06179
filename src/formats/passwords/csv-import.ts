// Reads a CSV export: finds its header and its manager, undoes its escapes, and warns of what may have changed.
import { KithError } from '../../base/errors.js'
import { plural, someOf } from '../../base/text.js'
import { Collector } from './collector.js'
import { uncertain, type ColumnChoice } from './column-choice.js'
import { ColumnReader } from './csv-columns.js'
import { findTable, type Table } from './csv-header.js'
import { readLabelledRows } from './csv-labels.js'
import { managerOf, type CsvManager } from './csv-managers.js'
import { backslashesIn, holdsEscape, withoutBackslashes, type Escapes } from './escapes.js'
import { nothingFound, type Found } from './login.js'

const [SPACE, QUOTE] = [0x20, 0x22]

const doubtfulBackslashes = (source: string): KithError =>
  uncertain(
    `the backslashes in ${source} may or may not be escapes: it is not all as KeePass writes it`,
    'export it again without saving it from a spreadsheet, or give --escapes backslash if \\\\ stands for one backslash, or --escapes none if for two',
  )

/** Other programs write KeePass's header too, for KeePass to import, and do not always escape as it does. */
function escapesOf(table: Table, manager: CsvManager | undefined, source: string): Escapes {
  if (manager?.escapes !== 'backslash' || table.kind !== 'header') return manager?.escapes ?? 'none'
  const { escapes, lone } = backslashesIn(table.body.text)
  if (escapes === 0) return 'none'
  if (lone === 0 && table.header.includes(QUOTE)) return 'backslash'
  throw doubtfulBackslashes(source)
}

/** Escapes that were left as they stand, since they may be what the user typed. */
function escapeWarnings({ logins }: Found, manager: CsvManager | undefined, source: string): string[] {
  const placesWith = (escapes: Escapes): string =>
    someOf(
      logins
        .filter(({ login }) =>
          [login.password as Buffer, Buffer.from(login.username)].some((cell) => holdsEscape(cell, escapes)),
        )
        .map(({ place }) => place),
    )
  const [perhaps, guarded] = [
    placesWith(manager?.mayEscape ?? 'none'),
    placesWith(manager?.escapes === 'apostrophe' || manager?.name === 'Kith' ? 'none' : 'apostrophe'),
  ]
  if (perhaps !== '' && manager?.mayEscape === 'percent') {
    throw uncertain(
      `the password or user at ${perhaps} of ${source} has a % code, which may or may not be an escape`,
      'give --escapes percent if %26 stands for &, or else --escapes none',
    )
  }
  return [
    ...(perhaps === ''
      ? []
      : [
          `the password or user at ${perhaps} holds an HTML entity, such as &amp;, and was kept as written: if the exporter escaped it, import with --escapes html instead`,
        ]),
    ...(guarded === ''
      ? []
      : [
          `the password or user at ${guarded} starts with an apostrophe, which was kept: if the exporter added it, import with --escapes apostrophe instead`,
        ]),
  ]
}

function headerWarnings(table: Table, { logins }: Found): string[] {
  const { line, delimiter } = table.body
  if (table.kind === 'no header' && logins[0]) {
    const isPadded = logins.every(
      ({ login }) => login.password[0] === SPACE || login.username.startsWith(' '),
    )
    return [
      `found no header, so ${logins[0].place} was read as a login: if it is a header, name the columns by heading instead`,
      ...(isPadded
        ? ['the rows have spaces after their separators, which were kept as part of the users and passwords']
        : []),
    ]
  }
  const warnings = line > 2 ? [`passed over ${plural(line - 2, 'line')} above the header`] : []
  if (table.kind !== 'no header' && logins.length > 0 && table.header?.includes(`${delimiter} `))
    warnings.push(
      'the header has spaces after its separators: any in the rows were kept as part of the values',
    )
  return warnings
}

/** Undefined if the text is not known to be a table of passwords. */
export function readPasswordCsv(
  text: Buffer,
  source: string,
  choice: ColumnChoice,
  given: Escapes | undefined,
): Found | undefined {
  const table = findTable(text, choice, source)
  if (!table) return undefined
  if (table.kind === 'header' && table.above.includes('Encrypted: true')) {
    throw new KithError('UNSUPPORTED_FORMAT', {
      message: `${source} says that its passwords are encrypted`,
      hint: 'export it again without that',
    })
  }
  const headings = table.kind === 'header' ? table.headings : []
  const manager = managerOf(headings)
  const escapes = given ?? escapesOf(table, manager, source)
  const plain = escapes === 'backslash' ? withoutBackslashes(table.body.text) : table.body.text
  if (!plain) throw doubtfulBackslashes(source)
  const found = nothingFound('csv', table.kind === 'labelled' ? 'Enpass' : manager?.name)
  const into = new Collector(found, source)
  try {
    const body = { ...table.body, text: plain }
    if (table.kind === 'labelled') readLabelledRows(body, table.titleAt, { choice, escapes }, into)
    else new ColumnReader({ headings, manager, choice, escapes }, into).read(body)
    found.warnings.unshift(...headerWarnings(table, found))
    if (given === undefined) found.warnings.push(...escapeWarnings(found, manager, source))
    return found
  } catch (error) {
    for (const { login } of found.logins) login.password.fill(0)
    throw error
  } finally {
    if (escapes === 'backslash') plain.fill(0)
  }
}
