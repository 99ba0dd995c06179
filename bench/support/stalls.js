import { once } from 'node:events'

/** Options for a daemon whose stalls are to be measured. */
export const WATCHED = {
  env: { NODE_OPTIONS: `--import=${new URL('../sync/stalls.js', import.meta.url).href}` },
}

/** The longest turn of such a daemon's event loop since this was last asked, in milliseconds. */
export async function longestStall({ child }) {
  child.kill('SIGUSR2')
  return JSON.parse((await once(child.stdout, 'data'))[0]).stallMs
}
