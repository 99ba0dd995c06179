import { expect, test } from 'vitest'
import { normalizeId, readVouchList, type ListedVouch } from '../../src/formats/exchange/vouch-list.js'
import { refusal, SAVINGS } from './support.js'

const read = (text: string): ListedVouch[] => readVouchList(Buffer.from(text), 'web.csv')
const HEADER = 'issuer,subject,trust,name\n'
const ROWS = 'josé,ben,high,\nben,k2,low,cy@example.org\n'
const vouchesOn = (first: number, second: number): ListedVouch[] => [
  { issuer: 'josé', subject: 'ben', trust: 'high', name: 'ben', line: first },
  { issuer: 'ben', subject: 'k2', trust: 'low', name: 'cy@example.org', line: second },
]

test.each(SAVINGS)('a list saved with %s', (_, save) => {
  expect(readVouchList(save(HEADER + ROWS), 'f')).toEqual(vouchesOn(2, 3))
})

test.each([',', ';', '\t', '|'])('separated by %j, with a header or without', (delimiter) => {
  expect(read((HEADER + ROWS).replaceAll(',', delimiter))).toEqual(vouchesOn(2, 3))
  expect(read(ROWS.replaceAll(',', delimiter))).toEqual(vouchesOn(1, 2))
})

test.each([
  ['a sep= line', `sep=~\n${(HEADER + ROWS).replaceAll(',', '~')}`, 3, 4],
  ['title lines', `"Our web\nExported, 1 May; by Ana\n,,,\n${HEADER}${ROWS}`, 5, 6],
  ['a title and no header', `Our web\n\n${ROWS}`, 3, 4],
  ['blank rows and comments', `${HEADER}\n,,,\n${ROWS.replace('\n', '\n  \n#ana,ben,high\n\n')}`, 4, 8],
  ['a code fence', `\`\`\`csv\n${HEADER}${ROWS}\`\`\`\n`, 3, 4],
  ['a repeated header', HEADER + ROWS.replace('\n', `\n${HEADER}`), 2, 4],
  [
    'padded and quoted cells',
    'issuer , subject,trust,name\n José ," BEN ",\u00a0High\n"ben" , k2,low, "Cy@Example.org"',
    2,
    3,
  ],
  [
    'other columns, in any order and case',
    '#,Name,TRUST,Note,Subject,Issuer\n#1,,high,"two\n\nlines",ben,josé\n#2,cy@example.org,low,5" disk,k2,ben',
    2,
    5,
  ],
  [
    'empty quoted cells between tabs',
    'note\tissuer\tsubject\ttrust\tname\n\t"josé"\t"ben"\thigh\t\n""\tben\tk2\t"low"\tcy@example.org',
    2,
    3,
  ],
  [
    'Markdown rules',
    '| issuer | subject | trust | name |\n|---|:-:|---|---|\n| josé | ben | high | |\n| ben | k2 | low | cy@example.org |',
    3,
    4,
  ],
])('a list with %s', (_, text, first, second) => {
  expect(read(text)).toEqual(vouchesOn(first, second))
})

test('a header alone is a web with no vouches', () => {
  expect(read(HEADER)).toEqual([])
})

test.each([
  [
    `${HEADER}${ROWS}ana,ben,hihg`,
    'BAD_FILE',
    /^line 4 of web.csv: "hihg" is not a trust level; use none, low/,
  ],
  [`${HEADER}ana,,high`, 'BAD_FILE', /^line 2 .* no subject; fill in column 2/],
  [`${HEADER}ana,Ben B,high`, 'BAD_NAME', /^line 2 .*"name" column/],
  [`${HEADER}ana,ben,high,ben,b`, 'BAD_FILE', /^line 2 .* more cells/],
  [`${HEADER}\n"ana,ben,high\n${ROWS}`, 'BAD_FILE', /^line 3 .* not closed/],
  [`ana,ben,hihg\n${ROWS}`, 'BAD_FILE', /^line 1 .* neither a header nor a vouch/],
  [`from,to,trust\n${ROWS}`, 'BAD_FILE', /^line 1 .* no "issuer" or "subject" column/],
  ['issuer,subject,trust,Trust\n', 'BAD_FILE', /^line 1 .* two columns called "trust"/],
  ['ana ben high\n', 'BAD_FILE', /not a list of vouches/],
  ['', 'BAD_FILE', /not a list of vouches/],
  [`${HEADER}ana,ben,AGE-SECRET-KEY-1Q`, 'PRIVATE_KEY', /age identity/],
])('%j is refused with its line and a fix', (text, code, words) => {
  const error = refusal(() => read(text))
  expect(error.code).toBe(code)
  expect(`${error.message}; ${error.hint}`).toMatch(words)
})

test('only ASCII is lower-cased in an id, so the Kelvin sign is no k', () => {
  expect(normalizeId(' AnÄ\u212a\t')).toBe('anÄ\u212a')
})
