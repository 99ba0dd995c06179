// Stands in for node:child_process and node:worker_threads. No other program is installed here.
import { hash } from 'node:crypto'
import { EventEmitter } from 'node:events'

const missing = Object.assign(new Error('there is no such program'), { code: 'ENOENT' })

export function execFile(_program, _args, _options, done) {
  queueMicrotask(() => done(missing, '', ''))
  return {}
}

export function spawn() {
  throw missing
}

const KEY_BYTES = 32

/** The thread that stretches a backup's passphrase, with one hash in place of Argon2id. */
export class Worker extends EventEmitter {
  constructor(_code, { workerData: { job, salt } }) {
    super()
    const bytes = Buffer.from(job)
    bytes.set(hash('sha256', Buffer.concat([salt, bytes.subarray(KEY_BYTES)]), 'buffer'))
    queueMicrotask(() => this.emit('message', job))
  }
}
