// What the root service reads, and what it gives the daemon.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { surveyIn } from '../../dist/openssh/key-survey.js'
import { blockIn } from '../../dist/root/blocks.js'
import { endFurther } from '../../dist/root/ending.js'
import { parseNote } from '../../dist/root/hook-notes.js'
import { changedKeys, isHeldBy, stillHas } from '../../dist/root/judging.js'
import { LOADED } from '../../dist/root/loaded-settings.js'
import { parseLine, readLog } from '../../dist/root/login-log.js'
import { memoryIn } from '../../dist/root/memory.js'
import { STATUS } from '../../dist/root/status.js'
import { bytesAt, jsonAt, linesAt } from '../samples/formats.js'
import { certificateBlob } from '../samples/keys.js'
import { base64, Layer, lines, words } from '../samples/layers.js'
import { jsonIn, Refusal, unlessRefused } from './verdict.js'

const oneLineOfJson = (value) => new Layer(value, JSON.stringify)
const LOGGED = `${bytesAt('logins-v1/logins-1.log')}`.split('\n').filter(Boolean)

/** One in two hundred goes by way of a file, which takes far longer. */
async function readLogins(bytes, dice, folder) {
  if (parseLine(bytes.toString()) === 'lost') throw new Refusal('lost')
  if (!dice.oneIn(200)) return
  writeFileSync(join(folder, 'logins-1.log'), bytes)
  const page = unlessRefused(await readLog(folder, { file: 1, offset: 0 }))
  assert.ok(page.place.offset > 0 && page.place.offset <= bytes.length)
  if (page.logins.includes('lost')) throw new Refusal('lost')
}

/** It has no process, so nothing is signalled. */
const IDLE_MACHINE = { processes: { killScope: async () => {} }, all: [], monitors: new Set(), nowMs: 0 }

/** Whatever is remembered can be judged. */
async function recall(bytes) {
  const { blocks, connections, formers } = unlessRefused(memoryIn(jsonIn(bytes)))
  for (const block of [...blocks.values(), ...formers]) changedKeys(block, { keys: {} })
  for (const [monitor, { visit, cameBy, ending }] of connections) {
    for (const had of Object.values(cameBy)) {
      stillHas(had, had, 0)
      isHeldBy([{ options: 'from="192.0.2.0/24"', sinceMs: 9 }], had, visit)
    }
    await endFurther(monitor, ending, IDLE_MACHINE)
  }
}

export default {
  'login-note': {
    samples: [
      linesAt('logins-v1/note.txt'),
      lines(
        'kith-login 1',
        'root',
        '',
        words('publickey', 'ssh-ed25519-cert-v01@openssh.com', base64(certificateBlob)),
        'end',
      ),
    ],
    parse: (bytes) => unlessRefused(parseNote(bytes.toString())),
  },
  'login-log': { samples: LOGGED.map((line) => lines(oneLineOfJson(JSON.parse(line)))), parse: readLogins },
  survey: {
    samples: [jsonAt('survey-v1/survey.json')],
    parse: (bytes) => unlessRefused(surveyIn(jsonIn(bytes))),
  },
  'root-status': {
    samples: [jsonAt('logins-v1/status.json')],
    parse: (bytes) => unlessRefused(STATUS.safeParse(jsonIn(bytes)).data),
  },
  'root-memory': {
    samples: ['memory', 'memory-while-ending'].map((name) => jsonAt(`logins-v1/${name}.json`)),
    parse: recall,
  },
  'loaded-settings': {
    samples: [jsonAt('survey-v1/sshd.json')],
    parse: (bytes) => unlessRefused(LOADED.safeParse(jsonIn(bytes)).data),
  },
  'root-block': {
    samples: [linesAt('files-v1/authorized_keys-with-policy')],
    words: ['# connections stay open', ' for SHA256:', 'expiry-time="'],
    // No block may cost the service its memory at a restart.
    parse(bytes) {
      const block = unlessRefused(blockIn(bytes))
      const saved = JSON.stringify({ version: 1, blocks: [['deploy', block]], connections: [], formers: [] })
      assert.deepEqual(memoryIn(JSON.parse(saved))?.blocks.get('deploy'), block)
    },
  },
}
