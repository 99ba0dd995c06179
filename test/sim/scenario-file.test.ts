import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { Play } from '../../src/sim/play.js'
import { readScenario, shippedScenarios } from '../../src/sim/scenario.js'

const read = (text: string) => readScenario(Buffer.from(text), 'x')
const START = 'nodes = ["ana", "ben"] # [[steps]]\n[[steps]]\ndo = "heal"\n\n[[steps]]\n'

test.each([
  ['nodes = 2\ntopolgy = "ring"', '"topolgy" on line 2 of x is not a known key'],
  ['nodes = 2\n\ntimeout = 5', '"timeout" on line 3 of x has a bad value: expected a duration'],
  ['nodes = 2\nseed = one', '"seed" on line 2 of x is not valid TOML'],
  ['seed = 2', '"nodes" in x is missing'],
  ['nodes = 501', '"nodes" on line 1 of x has a bad value: expected a list of names, or a number up to 500'],
  ['nodes = ["ana", "Ana"]', '"nodes" on line 1 of x has "ana" twice'],
  ['nodes = 100\ntopology = "mesh"', '"topology" on line 2 of x makes more than 2000 links'],
  [`${START}do = "dance"`, '"do" on line 6 of x has a bad value'],
  [`${START}do = "vouch"\nby = "ana"`, '"for" on line 5 of x is missing'],
  [`${START}do = "vouch"\nby = [\n["ana"],\n]\nfor = "ben"`, '"by" on line 8 of x has a bad value'],
  [
    `${START}do = "vouch"\nby = "ana"\nfor = "cy"`,
    '"for" on line 8 of x names "cy", which is not in "nodes"',
  ],
  [`${START}do = "churn"\ncount = 2`, '"count" on line 7 of x leaves no node running'],
  [
    `${START}do = "puppets"\nof = "ana"\nname = "x"\ncount = 499`,
    '"count" on line 9 of x makes more than 500',
  ],
  [
    `${START}do = "revoke"\nby = "ana"\n[[steps]]\ndo = "revoke"\nby = "ana"`,
    '"by" on line 10 of x names "ana", whose',
  ],
  [
    'nodes = 2\nsteps = [\n{ do = "heal" },\n{ do = "web", count = 0 },\n]',
    '"count" on line 4 of x has a bad',
  ],
  [
    '{"nodes": 2, "steps": [\n{"do": "heal"},\n{"do": "heal",\n"by": 1}]}',
    '"by" on line 4 of x is not a known',
  ],
  ['{\n"nodes": 2,\n"nodes": 3}', '"nodes" on line 3 of x is set twice'],
  ['{\n"nodes": 2,\n"seed": one,\n"steps": []\n}', 'line 3 of x is not valid JSON'],
])('a bad scenario names its key and line: %j', (text, message) => {
  expect(() => read(text)).toThrow(message)
})

test('TOML and JSON say the same, whatever the case of words and the ends of lines', () => {
  const toml = read(
    '\ufeffnodes = ["Ana", "ben"]\r\n[[steps]]\r\ndo = "Vouch"\r\nby = "ANA"\r\nfor = "ben"\r\ntrust = "High"',
  )
  expect(toml.steps).toEqual([{ do: 'vouch', by: ['ana'], for: ['ben'], trust: 'high' }])
  expect(read(JSON.stringify({ nodes: ['ana', 'ben'], steps: toml.steps }))).toEqual(toml)
})

test('the seed, and nothing else, fixes the choices', () => {
  const scenario = readScenario(readFileSync(shippedScenarios().get('hundred')!), 'hundred')
  const linksFor = (seed: number) => new Play({ ...scenario, seed }, undefined as never).links()
  expect(linksFor(1)).toHaveLength(197)
  expect(linksFor(1)).toEqual(linksFor(1))
  expect(linksFor(1)).not.toEqual(linksFor(2))
})
