import { view } from '../base/bytes.js'

const NOT_BASE64 = /[^A-Za-z0-9+/]/

/** Base64 between BEGIN and END lines, ending in a newline. */
export function armor(label: string, bytes: Uint8Array, lineLength = 64): string {
  const base64 = view(bytes).toString('base64')
  let text = `-----BEGIN ${label}-----\n`
  for (let start = 0; start < base64.length; start += lineLength) {
    text += `${base64.slice(start, start + lineLength)}\n`
  }
  return `${text}-----END ${label}-----\n`
}

/** Decodes base64, padded or not, or gives undefined. Node's own decoder skips whatever it does not know. */
export function decodeBase64(text: string): Buffer | undefined {
  const padding = text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0
  const digits = text.slice(0, text.length - padding)
  const hasWholeBytes = padding > 0 ? text.length % 4 === 0 : text.length % 4 !== 1
  return hasWholeBytes && !NOT_BASE64.test(digits) ? Buffer.from(digits, 'base64') : undefined
}
