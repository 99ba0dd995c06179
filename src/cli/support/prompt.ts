import { closeSync, openSync } from 'node:fs'
import { ReadStream } from 'node:tty'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'

export const hasTerminal = (): boolean => process.stdin.isTTY && process.stderr.isTTY

/** The process's own terminal, if it has one. */
function openTerminal(): number | undefined {
  try {
    return openSync('/dev/tty', 'r')
  } catch {
    return undefined
  }
}

/** A passphrase can be typed even while stdin carries the command's input, as in `… | kith secret set NAME`. */
export function canAskSecret(): boolean {
  if (hasTerminal()) return true
  const terminal = process.stderr.isTTY ? openTerminal() : undefined
  if (terminal !== undefined) closeSync(terminal)
  return terminal !== undefined
}

const cancelled = (): KithError =>
  new KithError('CANCELLED', { message: 'cancelled', hint: 'nothing has been changed' })

export async function askYesOrNo(question: string): Promise<void> {
  const { createInterface } = await import('node:readline')
  const lines = createInterface({ input: process.stdin, output: process.stderr })
  const answer = await new Promise<string>((resolve) => {
    lines.once('close', () => resolve(''))
    lines.question(`${question} [y/N] `, resolve)
  })
  lines.close()
  if (!/^y(es)?$/i.test(answer.trim())) throw cancelled()
}

const [CTRL_C, CTRL_D, CTRL_U] = [0x03, 0x04, 0x15]
const ENTER = [0x0a, 0x0d]
const ERASE = [0x08, 0x7f]

/** Reads a line without echo, as bytes: readline would make it a string that cannot be wiped. */
export function askSecret(prompt: string): Promise<Buffer> {
  const { stderr } = process
  const terminal = process.stdin.isTTY ? undefined : openTerminal()
  const keyboard = terminal === undefined ? process.stdin : new ReadStream(terminal)
  // One byte over the limit, so that a longer passphrase is refused rather than cut.
  const secret = Buffer.alloc(LIMITS.passphraseBytes + 1)
  let length = 0
  return new Promise((resolve, reject) => {
    const finish = (entered: boolean): void => {
      keyboard.off('data', take).setRawMode(false).pause()
      if (terminal !== undefined) keyboard.destroy()
      stderr.write('\n')
      secret.fill(0, entered ? length : 0)
      if (entered) resolve(secret.subarray(0, length))
      else reject(cancelled())
    }
    const take = (chunk: Buffer): void => {
      for (const byte of chunk) {
        if (ENTER.includes(byte) || byte === CTRL_C || byte === CTRL_D) {
          finish(ENTER.includes(byte))
          break
        }
        if (byte === CTRL_U) length = 0
        else if (ERASE.includes(byte)) length = withoutLastCharacter(secret, length)
        else if (length < secret.length) secret[length++] = byte
      }
      chunk.fill(0)
    }
    keyboard.setRawMode(true).on('data', take).resume()
    stderr.write(prompt)
  })
}

function withoutLastCharacter(utf8: Buffer, length: number): number {
  let end = Math.max(0, length - 1)
  while (end > 0 && (utf8.readUInt8(end) & 0xc0) === 0x80) end--
  return end
}
