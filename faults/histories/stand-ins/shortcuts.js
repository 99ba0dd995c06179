// Every node of every history works out the same few things, such as what a statement's bytes say. These
// functions of the product depend on their arguments alone, so each answer is worked out once.

/**
 * The jobs that are never run. They look after messages, relays, reputations, other files than those of logins,
 * alerts, a store that is full or failing, and the fetching and pruning of journals. No history has any of those.
 */
export const IDLE_JOBS = [
  ...['outbox', 'pair-keys', 'nonces', 'relays', 'claims', 'seen-claims', 'ageing', 'confidence'],
  ...['name-files', 'storage', 'store', 'clock', 'journals', 'journal-pruning', 'left-files', 'alerts'],
]

/** How many answers each function keeps. */
const KEPT = 20_000

const bytesAsText = (bytes) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1')

/** By file and name: the text that stands for a call's arguments. */
export const SHORTCUTS = {
  'core/statements/statement.ts': { decodeStatement: bytesAsText },
  'core/kinds/ban.ts': {
    banSlot: (team, { key, role, invitation }) => `${team} ${role} ${invitation} ${key}`,
  },
  'formats/keys/key-text.ts': { keyText: String, fingerprintOf: String },
  'net/address.ts': { addressOf: String, peerIdOf: bytesAsText },
}

export function remembering(file, name, compute) {
  const [answers, textOf] = [new Map(), SHORTCUTS[file][name]]
  return (first, second) => {
    const text = textOf(first, second)
    let answer = answers.get(text)
    if (answer === undefined) {
      if (answers.size >= KEPT) answers.clear()
      // An answer may hold on to the bytes that it was made from, and the caller may change its own.
      answers.set(text, (answer = compute(first instanceof Uint8Array ? Buffer.from(first) : first, second)))
    }
    return answer
  }
}
