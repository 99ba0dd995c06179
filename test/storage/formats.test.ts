// Records and streams that a released Kith has written, and that a later one must still read.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { readBackupLines } from '../../src/store/backup-lines.js'
import { RECORD_SCHEMAS } from '../../src/store/record-schemas.js'
import type { RecordTable } from '../../src/store/tables.js'

const fixture = (path: string) => readFileSync(new URL(`../fixtures/formats/${path}`, import.meta.url))

test('version 1 of the records of devices, managed files and the team is read with every field', () => {
  const records = JSON.parse(String(fixture('records-v1/records.json'))) as [RecordTable, string, unknown][]
  expect(records).toHaveLength(5)
  for (const [table, key, value] of records) {
    const schema = RECORD_SCHEMAS[table]
    const whole = schema.type === 'object' ? schema.partial() : schema
    expect(whole.parse({ [key]: value })).toEqual({ [key]: value })
  }
})

test('version 1 of a backup on the socket can be read', async () => {
  const pieces: Uint8Array[] = []
  const summary = await readBackupLines([fixture('backup-v1/stream.jsonl')], (bytes) => {
    pieces.push(bytes)
    return Promise.resolve()
  })
  expect(String(Buffer.concat(pieces))).toBe('kith-backup\0\x01')
  expect(summary).toEqual({ bytes: 13, files: 3, records: 9, warnings: [] })
})
