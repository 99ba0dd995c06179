// libp2p tries a peer's addresses in turn, and waits 6 seconds at each that is silent. A machine with a few
// container bridges or VPNs has enough of those to use up any deadline. So Kith first asks which of them answer.
import { setMaxListeners } from 'node:events'
import { connect } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { LIMITS } from '../base/limits.js'
import { addressOf } from './address.js'

/** The first thing that either end of a libp2p connection says. It tells nothing of who is asking. */
const GREETING = '\x13/multistream/1.0.0\n'

/**
 * Gives the addresses at which something answers, the quickest first. Those through a relay cannot be asked, and
 * come last. Ending the loop closes whatever is still being tried.
 */
export async function* answering(texts: readonly string[], signal: AbortSignal): AsyncGenerator<string> {
  const done = new AbortController()
  const abort = (): void => done.abort()
  signal.addEventListener('abort', abort)
  setMaxListeners(0, done.signal)
  const direct = [...new Set(texts.filter((text) => addressOf(text)?.relay === undefined))]
  const tries = new Map(
    direct.map((text, at) => [text, answers(text, at, done.signal).then((does) => ({ text, does }))]),
  )
  try {
    while (tries.size > 0) {
      const { text, does } = await Promise.race(tries.values())
      signal.throwIfAborted()
      tries.delete(text)
      if (does) yield text
    }
    yield* texts.filter((text) => !direct.includes(text))
  } finally {
    signal.removeEventListener('abort', abort)
    abort()
  }
}

/** Each try starts a little after the one before, so that usually only the first is needed. */
async function answers(text: string, place: number, signal: AbortSignal): Promise<boolean> {
  const address = addressOf(text)
  await setTimeout(place * LIMITS.dialStaggerMs, undefined, { signal }).catch(() => undefined)
  if (!address || signal.aborted) return false
  const socket = connect({ host: address.host, port: address.port, timeout: LIMITS.helloTimeoutMs, signal })
  return new Promise<boolean>((resolve) => {
    socket.once('data', () => resolve(true)).write(GREETING)
    for (const event of ['error', 'timeout', 'close']) socket.on(event, () => resolve(false))
  }).finally(() => socket.destroy())
}
