import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { PATH } from './debian.js'

export type Input = string | Uint8Array | Readable

/** Starts a program with a bare environment. It is not tied to a test, since a lab ends all that is in it. */
export function started([program, ...args]: string[], { input }: { input?: Input } = {}) {
  const child = spawn(program, args, { env: { PATH } })
  const output = { stdout: '', stderr: '' }
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text))
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text))
  child.stdin.on('error', () => undefined)
  if (input instanceof Readable) input.pipe(child.stdin)
  else child.stdin.end(input)
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }))
  return { child, output, exited }
}

/** The stdout of a command that must have exited with 0. */
export function succeeded(command: string | string[], result: Awaited<ReturnType<typeof started>['exited']>) {
  if (result.code === 0) return result.stdout
  const line = [command].flat().join(' ')
  throw new Error(`${line} exited with ${result.code ?? result.signal}: ${result.stderr}${result.stdout}`)
}

/** Its first child, or 0 if it has none or has ended. */
export function childOf(pid: number) {
  try {
    return Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ')[0])
  } catch {
    return 0
  }
}
