// The ways in which a file comes back from an editor, a shell or a spreadsheet. Each takes the clean text.
import { parse } from 'csv-parse/sync'
import { stringify } from 'csv-stringify/sync'

const crlf = (text) => text.replaceAll('\n', '\r\n')
const utf16 = (text) => Buffer.from(text, 'utf16le')
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer)
const inRtf = (character) => (character > '~' ? `\\u${character.charCodeAt(0)}?` : `\\${character}`)

export const TEXT_FORMS = {
  'byte-order mark': (text) => `\ufeff${text}`,
  CRLF: crlf,
  CR: (text) => text.replaceAll('\n', '\r'),
  'UTF-16 LE': (text) => utf16(`\ufeff${crlf(text)}`),
  'UTF-16 BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 with no mark': utf16,
  'UTF-32': (text) => utf32(`\ufeff${text}`),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  'rich text': (text) => `{\\rtf1\\ansi\n${text.replace(/[\\{}\n]|[^ -~]/g, inRtf)}}`,
  'no last line end': (text) => text.trimEnd(),
  'blank lines around': (text) => `\n\n${text}\n\n`,
  'double spacing': (text) => text.replaceAll('\n', '\n\n'),
  'spaces at line ends': (text) => text.replaceAll('\n', '  \n'),
  indented: (text) => text.replace(/^(?=.)/gm, '    '),
  'title line': (text) => `Saved for the new laptop\n${text}`,
}

const table =
  (change, options = {}) =>
  (text) =>
    stringify(change(parse(text)), { record_delimiter: '\r\n', ...options })
const same = (rows) => rows
const blank = (row) => row.map(() => '')
const withHeader = (change) => table(([header, ...rows]) => [header.map(change), ...rows])

export const TABLE_FORMS = {
  semicolons: table(same, { delimiter: ';' }),
  tabs: table(same, { delimiter: '\t' }),
  pipes: table(same, { delimiter: '|' }),
  'sep= line': (text) => `sep=;\r\n${TABLE_FORMS.semicolons(text)}`,
  'tabs in UTF-16': (text) => utf16(`\ufeff${TABLE_FORMS.tabs(text)}`),
  'every cell quoted': table(same, { quoted: true, quoted_empty: true }),
  'header in capitals': withHeader((cell) => cell.toUpperCase()),
  'header with spaces': withHeader((cell) => `${cell} `),
  'blank rows': table((rows) => rows.flatMap((row) => [row, blank(row)])),
  'title row': table((rows) => [blank(rows[0]).with(0, 'Ours, as of May'), blank(rows[0]), ...rows]),
  'empty first column': table((rows) => rows.map((row) => ['', ...row])),
  'empty last column': table((rows) => rows.map((row) => [...row, ''])),
  'columns reversed': table((rows) => rows.map((row) => row.toReversed())),
}

const curlyQuotes = (text) => text.replace(/"([^"\n]*)"/g, '“$1”')

export const JSON_FORMS = {
  'one line': (text) => JSON.stringify(JSON.parse(text)),
  'tabs for spaces': (text) => JSON.stringify(JSON.parse(text), null, '\t'),
  'curly quotes': curlyQuotes,
}

export const TOML_FORMS = {
  'keys in capitals': (text) => text.replace(/^\w+(?= =)/gm, (key) => key.toUpperCase()),
  'tabs for spaces': (text) => text.replaceAll(' = ', '\t=\t'),
  'curly quotes': curlyQuotes,
}

export const WORD_FORMS = {
  'tabs for spaces': (text) => text.replace(/ (AAAA\S+) ?/g, '\t$1\t'),
  'no-break spaces': (text) => text.replaceAll(' AAAA', '\u00a0AAAA'),
}

export const BECH32_FORMS = {
  capitals: (text) => text.replace(/\b(age|kith|kithinvite)1\w+/g, (word) => word.toUpperCase()),
}
