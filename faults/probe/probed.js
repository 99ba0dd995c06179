const PRELOAD = new URL('preload.js', import.meta.url)

/** Starts a person's daemon with the preload in it. `ask` puts one of the preload's questions. */
export async function probedDaemon(person, args, env = {}) {
  const daemon = await person.daemon(args, {
    stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
    env: { NODE_OPTIONS: `--import=${PRELOAD.href}`, ...env },
  })
  const waiting = new Map()
  let lastId = 0
  daemon.child.on('message', ({ id, answer }) => waiting.get(id).resolve(answer))
  void daemon.exited.then(({ code, signal, stderr }) => {
    const error = new Error(`the daemon ended with ${code ?? signal}: ${stderr.slice(-2000)}`)
    for (const { reject } of waiting.values()) reject(error)
  })
  const ask = (question, argument) => {
    const id = ++lastId
    return new Promise((resolve, reject) => {
      waiting.set(id, { resolve, reject })
      daemon.child.send({ id, question, argument }, (error) => error && reject(error))
    }).finally(() => waiting.delete(id))
  }
  return { ...daemon, ask }
}

/** The lines that a daemon has logged as errors, and whatever it wrote to stderr that is no log line. */
export function complaintsOf({ output }) {
  const lines = output.stderr.split('\n').slice(0, -1)
  return lines.filter((line) => !/^\{"level":"(debug|info|warn)"/.test(line))
}
