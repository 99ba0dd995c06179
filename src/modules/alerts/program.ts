// Runs the program that the setting alert_command names, for one alert.
import { spawn } from 'node:child_process'
import type { Clock } from '../../base/clock.js'
import { codeOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'

export interface Outcome {
  readonly result: 'ok' | 'failed' | 'timeout' | 'stopped'
  /** What went wrong, as the rest of a sentence about the program. */
  readonly fault?: string
}

/** The daemon's own environment may hold secrets, so the program gets only these of it. */
const PASSED_ON = ['PATH', 'HOME', 'LANG', 'TZ']

/** Never rejects. The program has a process group of its own, so that what it has started is ended with it. */
export function runProgram(
  [path = '', ...args]: readonly string[],
  input: string,
  { clock, stopping, env }: { clock: Clock; stopping: AbortSignal; env: Record<string, string> },
): Promise<Outcome> {
  return new Promise<Outcome>((resolve) => {
    const inherited = Object.entries(process.env).filter(([name]) => PASSED_ON.includes(name))
    const child = spawn(path, args, {
      env: { ...Object.fromEntries(inherited), ...env },
      cwd: '/',
      detached: true,
      stdio: ['pipe', 'ignore', 'pipe'],
    })
    let [said, exit] = ['', undefined as Outcome | undefined]
    const finish = (outcome: Outcome): void => {
      cancelTimer()
      stopping.removeEventListener('abort', stop)
      for (const stream of child.stdio) stream?.destroy()
      child.unref()
      const words = printable(said.trim())
      resolve(outcome.fault && words ? { ...outcome, fault: `${outcome.fault}: ${words}` } : outcome)
    }
    const end = (outcome: Outcome): void => {
      try {
        if (child.pid !== undefined && !exit) process.kill(-child.pid, 'SIGKILL')
      } catch {
        // It has just ended by itself, or has become another user's.
      }
      finish(exit ?? outcome)
    }
    const stop = (): void => end({ result: 'stopped' })
    const cancelTimer = clock.after(LIMITS.alertProgramMs, () =>
      end({ result: 'timeout', fault: `was ended after ${LIMITS.alertProgramMs / 1000} seconds` }),
    )
    stopping.addEventListener('abort', stop)
    child.on('error', (error) => finish(notStarted(error)))
    child.on('exit', (code, signal) => {
      exit =
        code === 0
          ? { result: 'ok' }
          : { result: 'failed', fault: `ended with ${signal ?? `code ${code ?? ''}`}` }
      // After a failure, wait for the rest of what it said.
      if (code === 0) finish(exit)
    })
    child.on('close', () => exit && finish(exit))
    child.stderr.on(
      'data',
      (piece: Buffer) => (said = (said + piece.toString()).slice(0, LIMITS.alertProgramWords)),
    )
    // A program need not read its input.
    child.stdin.on('error', () => undefined).end(input)
  }).catch(notStarted)
}

const notStarted = (error: unknown): Outcome => ({
  result: 'failed',
  fault: `could not be started (${codeOf(error) ?? 'no reason was given'})`,
})
