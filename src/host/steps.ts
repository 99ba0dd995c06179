// A plan is a list of steps, and a step is a sentence for the user and the actions that it takes. They are plain
// data, so a plan can be made and shown without touching the machine. apply.ts carries them out.
//
// A plan may be cut short after any action. So each action leaves sshd letting in whom it let in before.
import { SSHD_CONFIG } from './places.js'

/** A file's content, with one character for each byte. Undefined if there is no such file. */
export type Text = string | undefined

export interface FileChange {
  readonly path: string
  /** If the file is no longer this, the action fails. */
  readonly was: Text
  readonly text: Text
}

export type Action =
  | ({ readonly do: 'write'; readonly mode?: number; readonly backupAs?: string } & FileChange)
  /** Makes a folder if it is missing, and gives it this owner and mode. */
  | { readonly do: 'folder'; readonly path: string; readonly mode: number; readonly owner: string }
  /** With only `undo`, it marks the place at which that runs if a later action fails. */
  | { readonly do: 'run'; readonly command?: Command; readonly undo?: Command; readonly as?: string }
  /** It cannot be undone, so it comes last. */
  | { readonly do: 'erase'; readonly path: string }
  | { readonly do: 'await-daemon' | 'move-certificates' | 'publish-host-keys' | 'join' }

export type Command = readonly [program: string, ...args: string[]]

export interface Step {
  readonly says: string
  readonly actions: readonly Action[]
}

export interface Plan {
  readonly steps: readonly Step[]
  readonly warnings: readonly string[]
}

/** A step, or none if it has nothing to do. */
export function step(says: string, ...actions: (Action | false)[]): Step[] {
  const needed = actions.filter((action) => action !== false)
  return needed.length > 0 ? [{ says, actions: needed }] : []
}

export const run = (command: Command, undo?: Command): Action => ({
  do: 'run',
  command,
  ...(undo && { undo }),
})
export const onUndo = (undo: Command): Action => ({ do: 'run', undo })
export const write = (change: FileChange, mode?: number): Action | false =>
  change.text !== change.was && { do: 'write', ...change, ...(mode !== undefined && { mode }) }

export interface Sshd {
  readonly program: string
  /** The unit that runs it. Undefined if none does now, as when a socket starts it for each connection. */
  readonly unit: string | undefined
}

/** Changes sshd's files, has sshd check them, and only then has it read them. `options` are tried first. */
export function sshdActions(
  { program, unit }: Sshd,
  changes: readonly FileChange[],
  options: readonly string[],
): Action[] {
  const check: Command = [program, '-t', '-f', SSHD_CONFIG]
  const reload: Command | undefined = unit === undefined ? undefined : ['systemctl', 'reload', unit]
  const actions: (Action | false | undefined)[] = [
    // Debian's sshd checks nothing without this folder, which exists only while its unit runs.
    unit === undefined && run(['mkdir', '-p', '/run/sshd']),
    run([...check, ...options.flatMap((option) => ['-o', option])]),
    reload && onUndo(reload),
    ...changes.map((change) => write(change)),
    run(check),
    reload && run(reload),
  ]
  return actions.filter((action) => action !== false && action !== undefined)
}
