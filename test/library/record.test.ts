import { readdirSync, readFileSync } from 'node:fs'
import { createTwoFilesPatch } from 'diff'
import { expect, test } from 'vitest'
import { mustRun } from '../support/cli.js'

const FILE = 'docs/api-record.txt'
const ADVICE = `The code and ${FILE} differ.
- A line with "+" is new, and will have to be kept for ever. If you mean it, run "npm run api-record" and commit the file.
- A line with "-" breaks the promise to programs, peers or stored data, unless its "+" line still allows all that it did.
  Put it back, and add the new form beside it.`

test('the public API is as recorded', async () => {
  const recorded = readFileSync(FILE, 'utf8')
  const present = await mustRun(process.execPath, ['scripts/api-record.js', '--print'])
  if (present !== recorded)
    expect.fail(`${ADVICE}\n${createTwoFilesPatch(FILE, 'the code', recorded, present)}`)
})

test('the page on formats names every folder of fixtures, and no other', () => {
  const named = readFileSync('docs/formats.md', 'utf8').match(/(?<=`)[a-z-]+-v\d+(?=[/`])/g)
  expect([...new Set(named)].sort()).toEqual(readdirSync('test/fixtures/formats').sort())
})
