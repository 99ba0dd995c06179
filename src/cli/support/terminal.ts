import { once } from 'node:events'
import picocolors from 'picocolors'
import type { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'

type Colours = ReturnType<typeof picocolors.createColors>

function coloursFor(stream: NodeJS.WriteStream): Colours {
  const { NO_COLOR, TERM } = process.env
  return picocolors.createColors(stream.isTTY && !NO_COLOR && TERM !== 'dumb' ? true : false)
}

export const colour = coloursFor(process.stdout)
const errorColour = coloursFor(process.stderr)

/** One line of JSON, safe for a terminal: it escapes even the control characters that JSON may leave raw. */
export const toJson = (value: unknown): string => printable(JSON.stringify(value))

/** Results go to stdout, and everything else to stderr. */
export class Terminal {
  constructor(readonly json: boolean) {}

  /** Prints a result: as JSON, or as the lines that `forPeople` makes. */
  result(value: unknown, forPeople: () => string | readonly string[]): void {
    const lines = this.json ? [toJson(value)] : [forPeople()].flat()
    if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`)
  }

  async raw(text: string | Uint8Array): Promise<void> {
    if (!process.stdout.write(text)) await once(process.stdout, 'drain')
  }

  /** Advice for a person, on stderr. With --json it is left out. */
  note(text: string): void {
    if (!this.json) process.stderr.write(`${text}\n`)
  }

  warn(warnings: readonly string[]): void {
    for (const warning of warnings) {
      process.stderr.write(
        `${this.json ? toJson({ warning }) : `${errorColour.yellow('warning:')} ${printable(warning)}`}\n`,
      )
    }
  }

  fail(error: KithError): void {
    const text = `${errorColour.red('kith:')} ${printable(error.message)}\n${errorColour.dim('next:')} ${printable(error.hint)}`
    process.stderr.write(`${this.json ? toJson({ error }) : text}\n`)
  }

  /** On a terminal, shows a running timer until `work` ends, with a percentage if `work` reports one. */
  async progress<T>(
    label: string,
    work: (report: (done: number, total: number) => void) => Promise<T>,
  ): Promise<T> {
    if (this.json || !process.stderr.isTTY) return work(() => undefined)
    const startMs = performance.now()
    let share = ''
    const draw = (): void => {
      process.stderr.write(`\r\x1b[K${label}… ${share}${((performance.now() - startMs) / 1000).toFixed(1)} s`)
    }
    const timer = setInterval(draw, 250)
    try {
      return await work((done, total) => (share = `${Math.floor((100 * done) / total)}%, `))
    } finally {
      clearInterval(timer)
      process.stderr.write('\r\x1b[K')
    }
  }
}
