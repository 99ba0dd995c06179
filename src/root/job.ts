import { setTimeout } from 'node:timers/promises'
import { messageOf } from '../base/errors.js'
import { printable } from '../base/text.js'

export interface Job {
  readonly name: string
  /** The rest between two runs. It is read after each. */
  readonly everyMs: number
  run(): Promise<void>
}

/** systemd puts it in the system's journal. */
export const say = (text: string): void => void process.stderr.write(`${printable(text)}\n`)

/** Runs a job for as long as the process lives. A failure is told once, and not at every try. */
export async function repeat(job: Job): Promise<never> {
  let fault: string | undefined
  for (;;) {
    const next = await job.run().then(() => undefined, messageOf)
    if (next !== undefined && next !== fault) say(`${job.name}: ${next}`)
    fault = next
    await setTimeout(job.everyMs)
  }
}
