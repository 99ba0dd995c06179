import { KithError } from '../base/errors.js'
import { formatBytes } from '../base/text.js'

/** `kind` is what the input was meant to be, such as "a key file". */
export function refuseOversize(bytes: Uint8Array, maxBytes: number, source: string, kind: string): void {
  if (bytes.length <= maxBytes) return
  throw new KithError('TOO_LARGE', {
    message: `${source} is over ${formatBytes(maxBytes)}, the most that Kith reads as ${kind}`,
    hint: 'check that it is the right file; if it is a list, split it into several',
  })
}
