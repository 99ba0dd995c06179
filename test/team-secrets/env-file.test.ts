import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { withEnvFile } from '../../src/formats/passwords/env-file.js'

const read = (file: string | Buffer) =>
  withEnvFile(Buffer.from(file), '.env', async ({ variables, warnings }) => ({
    values: Object.fromEntries(variables.map(({ name, value }) => [name, value.toString()])),
    warnings,
  }))

const FILE = String.raw`# Production
DB_URL=postgres://app:pw@db-1/app?ssl=true

export TOKEN = abc==   # from the dashboard
	SPACED=two words
EMPTY=
ALSO_EMPTY= # to do
SINGLE='a $b ${'$'}{c} \n # "d"'
DOUBLE="line\nnext \"q\" \$x C:\dir" # why
KEY="-----BEGIN X-----
AAAA==

-----END X-----"
spring.name=Müller
`
const VALUES = {
  ...{
    DB_URL: 'postgres://app:pw@db-1/app?ssl=true',
    TOKEN: 'abc==',
    SPACED: 'two words',
    EMPTY: '',
    ALSO_EMPTY: '',
  },
  ...{ SINGLE: 'a $b ${c} \\n # "d"', DOUBLE: 'line\nnext "q" $x C:\\dir', 'spring.name': 'Müller' },
  KEY: '-----BEGIN X-----\nAAAA==\n\n-----END X-----',
}

test.each<[string, string | Buffer]>([
  ['as it is', FILE],
  ['with no last line end', FILE.trimEnd()],
  ['with a byte-order mark and CRLF', `\ufeff${FILE.replaceAll('\n', '\r\n')}`],
  ['with CR', FILE.replaceAll('\n', '\r')],
  ['with the end mark of DOS', `${FILE}\x1a`],
  ['twice over, by cat', `\ufeff${FILE}\ufeff${FILE}`],
  ['as UTF-16', Buffer.from(`\ufeff${FILE}`, 'utf16le')],
  ['as big-endian UTF-16 with no mark', Buffer.from(FILE, 'utf16le').swap16()],
])('a file reads the same %s', async (_, file) => {
  expect(await read(file)).toEqual({ values: VALUES, warnings: [] })
})

test('what programs read in different ways is kept as it stands, with a warning', async () => {
  expect(await read('A=pa$word\nB=a#b\nC=1\nC=2\nD=5$')).toEqual({
    values: { A: 'pa$word', B: 'a#b', C: '2', D: '5$' },
    warnings: [
      'lines 3 and 4 of .env both set C, and the later is taken',
      expect.stringContaining('a $ on line 1'),
      expect.stringContaining('a # on line 2'),
    ],
  })
})

test.each<[string | Buffer, string]>([
  ['hunter2\nA=1', 'line 1 of .env: this is not NAME=VALUE'],
  ['A=1\nB: hunter2', 'line 2 of .env: this is not NAME=VALUE'],
  ['A=-----BEGIN X-----\nhunter2==\n-----END X-----', 'line 3 of .env: this is not NAME=VALUE'],
  ['A=1\nB="hunter2\nC=3', 'line 2 of .env: the quote that starts this value is never closed'],
  ['A="hunter2\nB="2"', 'line 2 of .env: there is more after the quote that closes the value of line 1'],
  ['A=hunter2${B}', 'refers to a variable'],
  ['A="$(cat hunter2)"', 'refers to a variable or a command'],
  ['A=`hunter2`', 'would run this value'],
  ['A=“hunter2”', 'curly quote'],
  ['A=hunter2\u00a0 ', 'invisible character'],
  ['AB=hunter2\0', 'zero byte'],
  [Buffer.from('A=1\nB=hunter2ü', 'latin1'), 'not valid UTF-8, from line 2'],
  ['# hunter2\n', 'sets no variable'],
])('%j is refused by its line, and no value is repeated', async (file, fault) => {
  const error = await read(file).catch((cause) => cause)
  expect(error).toMatchObject({ code: 'BAD_FILE', message: expect.stringContaining(fault) })
  expect(JSON.stringify(error)).not.toContain('hunter2')
})

test('a file that is too large is refused unread', async () => {
  await expect(read(Buffer.alloc(LIMITS.envFileBytes + 1))).rejects.toMatchObject({ code: 'TOO_LARGE' })
})
