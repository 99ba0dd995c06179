import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import {
  loadSettings,
  parseSettings,
  settingsFromEnv,
  writeFirstSettings,
} from '../../src/kernel/settings/load.js'
import { DEFAULT_SETTINGS } from '../../src/kernel/settings/schema.js'
import { scratch } from '../support/cli.js'

const parse = (text: string | Buffer) => parseSettings(Buffer.from(text), 'config.toml')

test('the example sets nothing, and shows every setting at its default', () => {
  const example = readFileSync(new URL('../../config/config.toml', import.meta.url), 'utf8')
  expect(parse(example)).toEqual({})
  expect(parse(example.replace(/^# (?=\w+ = )/gm, ''))).toEqual(DEFAULT_SETTINGS)
})

test.each([
  ['threshold = 0', '"threshold" on line 3 of config.toml has a bad value'],
  ['threshold = nan', '"threshold" on line 3 of config.toml has a bad value'],
  ['sync_interval = 30', '"sync_interval" on line 3 of config.toml has a bad value'],
  ['listen = [\n"nowhere at all",\n]', '"listen" on line 3 of config.toml has a bad value'],
  ['treshold = 1', '"treshold" on line 3 of config.toml is not a setting'],
  ['[network]\nlisten = []', '"network" on line 3 of config.toml is not a setting'],
  ['targetPeers = 2', '"targetPeers" on line 3 of config.toml is set twice'],
  ['target_peers = 2', '"target_peers" on line 3 of config.toml is not valid TOML'],
  ['admission = “open”', '"admission" on line 3 of config.toml is not valid TOML'],
])('the error for %j names its key and line', (line, message) => {
  expect(() => parse(`# threshold = 1\ntarget_peers = 1\n${line}\n`)).toThrow(message)
})

test('a file that an editor re-saved reads the same', () => {
  const text = '\ufeffadmission = "Open"  \r\n\tthreshold = 0.5\r\nconnect = "127.0.0.1:7470"'
  for (const bytes of [Buffer.from(text), Buffer.from(text, 'utf16le')])
    expect(parse(bytes)).toEqual({ admission: 'open', threshold: 0.5, connect: ['127.0.0.1:7470'] })
})

test('variables are read by type, and a bad one is named', () => {
  const env = {
    KITH_PEER_EXCHANGE: 'off',
    KITH_TARGET_PEERS: '3',
    KITH_CONNECT: 'a.example:1, b.example:2',
    KITH_THRESHOLD: '',
  }
  expect(settingsFromEnv(env)).toEqual({
    peerExchange: false,
    targetPeers: 3,
    connect: ['a.example:1', 'b.example:2'],
  })
  expect(() => settingsFromEnv({ KITH_PEER_EXCHANGE: 'maybe' })).toThrow('KITH_PEER_EXCHANGE has a bad value')
})

test('overrides beat the file, which beats the defaults and is never overwritten', async () => {
  const path = join(scratch(), 'config.toml')
  expect(await loadSettings(path, {})).toEqual(DEFAULT_SETTINGS)
  expect(await writeFirstSettings(path, { listen: [], threshold: 0.5, targetPeers: 2 })).toBe(true)
  expect(await writeFirstSettings(path, { threshold: 0.25 })).toBe(false)
  expect(await loadSettings(path, { targetPeers: 3, threshold: undefined })).toEqual({
    ...DEFAULT_SETTINGS,
    listen: [],
    threshold: 0.5,
    targetPeers: 3,
  })
})
