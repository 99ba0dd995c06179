// Carries out a plan, and undoes what it has done if an action fails.
import { existsSync } from 'node:fs'
import { chmod, chown, mkdir, realpath, rm, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { asKithError, codeOf, KithError } from '../base/errors.js'
import { removeDrafts, writeAtomically } from '../base/files.js'
import { quote } from '../base/text.js'
import { readManaged, updateManaged } from '../files/safe-file.js'
import { textAt } from './machine.js'
import { SETUP_FOLDER } from './places.js'
import { requireAccount, runProgram } from './programs.js'
import { certificatesInHome, type ServiceNode } from './service-node.js'
import type { Action, FileChange, Step } from './steps.js'

type Undo = () => Promise<unknown>

export interface Means {
  readonly node: ServiceNode
  readonly token?: Uint8Array | undefined
  onStep(says: string): void
}

/** After any other failure of a join, the witness may have taken this identity in. */
const NOT_TAKEN_IN = /^(?:TOKEN_|BAD_|REFUSED|UNREACHABLE|ALREADY_EXISTS|CONFIRMATION_NEEDED|CLOCK_SKEW)/

export async function apply(steps: readonly Step[], means: Means): Promise<void> {
  // sshd reads some of these files as nobody, whatever the caller's own mask is.
  process.umask(0o022)
  const undos: Undo[] = []
  for (const { says, actions } of steps) {
    means.onStep(says)
    for (const action of actions) {
      try {
        await perform(action, means, (undo) => undos.push(undo))
      } catch (cause) {
        const { code, message, hint } = asKithError(cause)
        const mayHaveJoined =
          action.do === 'join' && (!NOT_TAKEN_IN.test(code) || (await hasTeam(means.node)))
        // Undoing would delete the identity that the token was spent on, or has no file left to go back to.
        const outcome =
          mayHaveJoined || action.do === 'erase'
            ? 'nothing was undone, and the same command goes on from here'
            : await undoAll(undos)
        throw new KithError(code, { message: `${message}; ${outcome}`, hint, cause })
      }
    }
  }
}

const hasTeam = (node: ServiceNode): Promise<boolean> =>
  node.facts().then(
    ({ team }) => team !== undefined,
    () => true,
  )

/** It stops at a failure, since what is left to undo may be in use: a script that sshd's settings still name. */
async function undoAll(undos: readonly Undo[]): Promise<string> {
  try {
    for (const undo of [...undos].reverse()) await undo()
    return 'all that this run did is undone'
  } catch (error) {
    return `undoing stopped, because ${asKithError(error).message}`
  }
}

async function perform(action: Action, { node, token }: Means, onUndo: (undo: Undo) => void): Promise<void> {
  switch (action.do) {
    case 'write':
      await change(action, action)
      onUndo(() => change({ path: action.path, was: action.text, text: action.was }, { mode: action.mode }))
      return
    case 'folder':
      return makeFolder(action, onUndo)
    case 'run': {
      const { command, undo, as } = action
      if (command) await runProgram(command, as)
      if (undo) onUndo(() => runProgram(undo, as))
      return
    }
    case 'erase':
      return rm(action.path, { recursive: true, force: true })
    case 'await-daemon':
      return node.awaitDaemon()
    case 'move-certificates':
      return moveCertificates()
    case 'publish-host-keys':
      return node.publishHostKeys()
    case 'join':
      await node.client.call('join', {}, { token })
  }
}

/** Replaces a file in one step. A link is followed only in /etc, where nobody but root can have made it. */
async function change(
  { path: given, was, text }: FileChange,
  { mode, backupAs }: { mode?: number | undefined; backupAs?: string },
): Promise<void> {
  const path = given.startsWith('/etc/') && existsSync(given) ? await realpath(given) : given
  const requireAsPlanned = (found: string | undefined): void => {
    if (found === was) return
    throw new KithError('IO_FAILED', {
      message: `${quote(path)} has changed since the plan was made`,
      hint: 'run the command again',
    })
  }
  requireAsPlanned(await textAt(path))
  if (text === was) return
  if (text === undefined) return rm(path)
  const bytes = Buffer.from(text, 'latin1')
  if (mode !== undefined) {
    await removeDrafts(dirname(path))
    return writeAtomically(path, bytes, { mode })
  }
  await updateManaged(
    path,
    (old) => (requireAsPlanned(old?.toString('latin1')), bytes),
    backupAs === undefined ? {} : { backupAs },
  )
}

async function makeFolder(
  { path, mode, owner }: Extract<Action, { do: 'folder' }>,
  onUndo: (undo: Undo) => void,
): Promise<void> {
  const set = async (to: { uid: number; gid: number; mode: number }): Promise<void> => {
    await chown(path, to.uid, to.gid)
    await chmod(path, to.mode & 0o7777)
  }
  try {
    await mkdir(path, { mode })
    onUndo(() => rm(path, { recursive: true, force: true }))
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    const before = await stat(path)
    onUndo(() => set(before))
  }
  await set({ ...(await requireAccount(owner)), mode })
}

async function moveCertificates(): Promise<void> {
  await removeDrafts(SETUP_FOLDER)
  for (const path of await certificatesInHome()) {
    await writeAtomically(join(SETUP_FOLDER, basename(path)), (await readManaged(path)) ?? '')
    await rm(path)
  }
}
