// What guarded memory asks of the process around it. This file must not load libsodium: every command
// imports it, and most never hold a secret.
import { isatty } from 'node:tty'
import { checkFunction } from '../base/bad-argument.js'
import type { KithError } from '../base/errors.js'

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const

let wanted = false
let listening = false
let wipeEverything: (() => void) | undefined

/**
 * Wipes every secret when the process exits, dies of an uncaught error, or gets a signal that would end
 * it. A signal that the program listens for is left to the program. Exit statuses stay as they were.
 */
export function wipeOnExit(): void {
  wanted = true
  listen()
}

/**
 * Called when guarded memory is made. Signals are not listened for until then, because a process with a
 * listener ends only once its event loop is free.
 */
export function noteSecrets(wipe: () => void): void {
  wipeEverything = wipe
  listen()
}

function listen(): void {
  const wipe = wipeEverything
  if (listening || !wanted || !wipe) return
  listening = true
  // Node emits this after an uncaught error too.
  process.on('exit', wipe)
  for (const signal of SIGNALS) {
    const end = (): void => {
      if (process.listenerCount(signal) > 1 + bystanders()) return
      wipe()
      // Node restores the terminal only for a signal that never had a listener.
      if (isatty(0) && process.stdin.isRaw) process.stdin.setRawMode(false)
      process.off(signal, end)
      if (process.listenerCount(signal) === 0) process.kill(process.pid, signal)
    }
    // First in line, so that a listener added with `once` is still there to be counted.
    process.prependListener(signal, end)
  }
}

/**
 * The listeners of signal-exit 3 and 4, which proper-lockfile and many others load. They too end the
 * process only when nobody else listens, so deferring to them would leave the signal ignored.
 */
function bystanders(): number {
  const emitters = [
    Reflect.get(process, '__signal_exit_emitter__'),
    Reflect.get(globalThis, Symbol.for('signal-exit emitter')),
  ] as ({ count?: number } | undefined)[]
  return emitters.reduce((sum, emitter) => sum + (emitter?.count ?? 0), 0)
}

let warned = false
let lockFailureHandler = (error: KithError): void => {
  if (!warned) process.emitWarning(error.message, { code: error.code, detail: error.hint })
  warned = true
}

/**
 * Replaces the process warning for memory that could not be kept out of swap. The handler runs before
 * any secret is put there; if it throws, the memory is given back and the call that wanted it throws.
 */
export function onLockFailure(handler: (error: KithError) => void): void {
  checkFunction('handler', handler)
  lockFailureHandler = handler
}

export function reportLockFailure(error: KithError): void {
  lockFailureHandler(error)
}
