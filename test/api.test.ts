import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import * as z from 'zod'
import { ROUTES } from '../src/api/routes.js'
import { writeBlock } from '../src/formats/exchange/bundle.js'
import { keyText } from '../src/formats/keys/key-text.js'
import { ask } from './support/api.js'
import { mustRun, newPerson } from './support/cli.js'
import { people } from './support/people.js'
import { swarmOf } from './support/swarm.js'
import { Client } from '../src/api/client.js'
import { homeAt } from '../src/base/home.js'
import { request } from 'node:http'
import { json } from 'node:stream/consumers'

const document = JSON.parse(
  readFileSync(new URL('../docs/openapi.json', import.meta.url), 'utf8').replaceAll(
    '#/components/schemas/',
    '#/$defs/',
  ),
)

function resultSchemaOf(route) {
  const { schema } = document.paths[`/v1/${route}`].post.responses[200].content['application/json']
  return z.fromJSONSchema({ ...schema, $defs: document.components.schemas })
}

test('the OpenAPI document is what the routes give today', async () => {
  await mustRun(process.execPath, ['scripts/openapi.js', '--check'])
  expect(Object.keys(document.paths)).toEqual(
    Object.keys(ROUTES)
      .sort()
      .map((name) => `/v1/${name}`),
  )
})

test('every route refuses a field that it does not know', () => {
  const lenient = Object.entries(ROUTES).filter(
    ([, { input }]) =>
      !input.safeParse({ unheardOf: 1 }).error?.issues.some(({ code }) => code === 'unrecognized_keys'),
  )
  expect(lenient.map(([name]) => name)).toEqual([])
})

test('a daemon serves the document, and its answers fit it', async () => {
  const ana = await newPerson('ana')
  await ana.daemon()
  const ben = (await swarmOf({ nodes: ['ben'] })).node('ben')
  const home = homeAt(ana.home)
  const served = await new Promise((resolve) =>
    request({ socketPath: home.socket, path: '/v1/openapi.json' }, resolve).end(),
  )
  expect(Object.keys((await json(served)).paths)).toEqual(Object.keys(document.paths))

  const client = new Client(home, {})
  for (const [route, input, parts] of [
    ['id', {}],
    ['add', { name: 'ben' }, { keys: Buffer.from(ben.id().key) }],
    ['connect', { address: ben.id().addresses[0] }],
    ['show', { name: 'ben' }],
    ['team-create', { name: 'acme' }],
    ['team-add', { name: 'ben', expires: '1d' }],
    ['team-status', {}],
    ['team-remove', { name: 'ben' }],
    ['peers', {}],
    ['status', {}],
  ]) {
    const result = await client.call(route, input, parts)
    expect(resultSchemaOf(route).safeParse(result).error, route).toBeUndefined()
    expect(resultSchemaOf(route).safeParse(Array.isArray(result) ? [{}] : {}).success, route).toBe(false)
  }
})

test('a list that is long enough to be sent in pieces arrives as one JSON list', async () => {
  const { ben, cy } = people('ben', 'cy')
  const ana = await newPerson('ana')
  await ana.json('add', 'ben', keyText(ben.key), '--trust', 'ultimate')
  await ana.daemon()
  const names = Array.from({ length: 1999 }, (_, number) => `host-${number}`)
  const file = names.map((name) => writeBlock(ben.vouchesFor(cy, { name }).wire)).join('')
  expect(await ask(ana.home, 'import', {}, { file })).toMatchObject({ added: names.length })
  const listed = await ask(ana.home, 'list')
  expect(listed.map(({ name }) => name)).toEqual(['ana', 'ben', ...names.sort()])
})
