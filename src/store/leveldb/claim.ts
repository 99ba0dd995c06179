// LevelDB's lock belongs to the process. A second attempt from within it would release that lock, or through a
// link would succeed, so such attempts must never reach LevelDB. Threads share no JavaScript, but they do share
// open files. So whoever has a store holds its folder open, and a newcomer looks for that among the process's files.
import { closeSync, fstatSync, openSync, readdirSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'

/** The folder may also be open for a moment to be listed or synced, or for a claim that is about to be dropped. */
const TRIES = 5
const LONGEST_PAUSE_MS = 40

const ofThisThread = new Set<string>()

/** Gives the function that ends the claim, or undefined if the folder is claimed already. A claim ends with its thread. */
export async function claimInProcess(folder: string): Promise<(() => void) | undefined> {
  if (ofThisThread.has(folder)) return undefined
  ofThisThread.add(folder)
  let held: number | undefined
  try {
    for (let tries = 0; held === undefined && tries < TRIES; tries++) {
      if (tries > 0) await setTimeout(Math.random() * LONGEST_PAUSE_MS)
      const descriptor = openSync(folder, 'r')
      if (isOpenTwice(descriptor)) closeSync(descriptor)
      else held = descriptor
    }
  } finally {
    if (held === undefined) ofThisThread.delete(folder)
  }
  if (held === undefined) return undefined
  return () => {
    ofThisThread.delete(folder)
    closeSync(held)
  }
}

function isOpenTwice(descriptor: number): boolean {
  const identityOf = (one: number): string | undefined => {
    try {
      const { dev, ino } = fstatSync(one, { bigint: true })
      return `${dev} ${ino}`
    } catch {
      // It has been closed since it was listed.
      return undefined
    }
  }
  const own = identityOf(descriptor)
  return openDescriptors().some((other) => other !== descriptor && identityOf(other) === own)
}

/** None on a system that cannot list them, where only this thread's claims are seen. */
function openDescriptors(): number[] {
  try {
    return readdirSync('/dev/fd').map(Number)
  } catch {
    return []
  }
}
