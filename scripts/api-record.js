// Writes docs/api-record.txt from the built code. With --print it changes nothing, and prints the record.
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { exitStatusOf } from '../dist/base/errors.js'
import { entryPoints } from './api-record/declarations.js'
import { routes } from './api-record/routes.js'
import { commands, metrics, settings } from './api-record/running.js'
import { storedRecords } from './api-record/records.js'
import { events, protocolNames, variables } from './api-record/source.js'

const FILE = 'docs/api-record.txt'
const FIXTURES = 'test/fixtures/formats'
const HEAD = `What programs and stored data rely on. "npm run api-record" writes this file, and a test compares it with the code.
Lines may be added. To remove or change one is to break a program, a peer or a home that works today.
`

const { exports, declarations } = entryPoints()
const codes = /^type ErrorCode =\n([^]*?)\n\n/m.exec(declarations)[1].match(/\w+/g)

const fixtures = readdirSync(FIXTURES, { recursive: true })
  .filter((name) => statSync(`${FIXTURES}/${name}`).isFile())
  .sort()
  .map(
    (name) =>
      `${name} ${createHash('sha256')
        .update(readFileSync(`${FIXTURES}/${name}`))
        .digest('hex')
        .slice(0, 16)}`,
  )

const sections = {
  'Commands and flags': commands(),
  'Settings, with their defaults': settings(),
  'Other environment variables': variables(),
  'Error codes, with exit statuses': codes.map((code) => `${code} ${exitStatusOf(code)}`),
  Events: events(),
  Metrics: await metrics(),
  Routes: routes((name) => declarations.includes(`interface ${name} `)),
  'Library exports': exports,
  'Library declarations': [declarations],
  'Protocols, topics and tags': protocolNames(),
  'Records in the store': [storedRecords()],
  'Fixtures, with the start of their SHA-256': fixtures,
}

const parts = Object.entries(sections).map(([title, lines]) => {
  if (lines.length === 0) throw new Error(`nothing was found for "${title}"`)
  return `# ${title}\n\n${lines.join('\n')}\n`
})
const text = [HEAD, ...parts].join('\n')
if (process.argv.includes('--print')) process.stdout.write(text)
else writeFileSync(FILE, text)
