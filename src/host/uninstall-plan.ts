// What `kith host uninstall` has left to do. Pure. Keys are copied before sshd stops reading Kith's files.
import { dirname } from 'node:path'
import { listOf, plural, printable } from '../base/text.js'
import { PAM_FILE, withoutHook } from '../root/pam.js'
import type { Machine } from './machine.js'
import { KEYS_FOLDER, ROOT_FOLDERS, SERVICE_HOME, SETUP_FOLDER, UNFINISHED, UNIT_FOLDER } from './places.js'
import { withSettings } from './settings-edit.js'
import { UNIT_HEADING } from './setup-plan.js'
import { editsToRemove } from './sshd-edits.js'
import {
  onUndo,
  run,
  sshdActions,
  step,
  write,
  type Action,
  type FileChange,
  type Plan,
  type Step,
  type Text,
} from './steps.js'

/** The lines of one of Kith's files that are to go on working from the account's own. */
export interface Handback {
  readonly account: string
  readonly from: { readonly path: string; readonly text: Text }
  readonly to: { readonly path: string; readonly text: Text; readonly hasFolder: boolean }
  readonly lines: readonly string[]
}

/** What lies in the folder that an uninstall deletes, and cannot be made again. */
export interface Keepsakes {
  /** Each revocation certificate, as a file to write in the home. */
  readonly certificates: readonly FileChange[]
  /** The paths of the rest. */
  readonly others: readonly string[]
}

export function planUninstall(
  machine: Machine,
  handbacks: readonly Handback[],
  { certificates, others }: Keepsakes,
): Plan {
  const { sshd, pam, settings, daemon, rootService, isSetUp, isUnfinished } = machine
  if (!isSetUp) return { steps: [], warnings: [] }
  const units = [daemon, rootService]
  const changes = editsToRemove(sshd)
  const settingsPath = `${SERVICE_HOME}/config.toml`
  const unitFiles = units.flatMap(({ name, text }): FileChange[] =>
    text?.startsWith(UNIT_HEADING) ? [{ path: `${UNIT_FOLDER}/${name}`, was: text, text: undefined }] : [],
  )
  // Such as a RevokedKeys file, without which sshd would refuse every key.
  const isFolderInUse = [...sshd.files].some(([path, text]) => {
    const left = changes.find((one) => one.path === path) ?? { text }
    return left.text?.split('\n').some((line) => !/^\s*#/.test(line) && line.includes(KEYS_FOLDER))
  })
  const folders = [...(isFolderInUse ? [] : [KEYS_FOLDER]), ...ROOT_FOLDERS, SETUP_FOLDER]
  const steps = [
    ...step(
      `stop ${daemon.name} and ${rootService.name}`,
      !isUnfinished && write({ path: UNFINISHED, was: undefined, text: '' }),
      ...units.flatMap(({ name, isActive, isEnabled, text }) => [
        (isActive || isEnabled || text !== undefined) &&
          run(['systemctl', 'stop', name], isActive ? ['systemctl', 'start', name] : undefined),
        isEnabled && run(['systemctl', 'disable', name], ['systemctl', 'enable', name]),
      ]),
    ),
    ...handbacks.flatMap(planHandback),
    ...step(
      `take Kith out of sshd's settings, check them with "sshd -t", and reload it`,
      ...sshdActions(sshd, changes, []),
    ),
    ...step(
      `take Kith's line out of ${PAM_FILE}`,
      write({ path: PAM_FILE, was: pam, text: pam && withoutHook(pam) }),
    ),
    ...step(
      `move its revocation certificate from ${SETUP_FOLDER} back to ${SERVICE_HOME}`,
      ...certificates.map((change) => write(change)),
    ),
    ...step(
      `delete ${listOf([...unitFiles.map(({ path }) => path), ...folders.filter((path) => !path.startsWith('/run/'))], 'and')}`,
      write({
        path: settingsPath,
        was: settings,
        text: settings && withSettings(settings, { keysFolder: '', loginsFolder: '' }, settingsPath),
      }),
      onUndo(['systemctl', 'daemon-reload']),
      ...unitFiles.map((change) => write(change)),
      run(['systemctl', 'daemon-reload']),
      ...folders.map((path): Action => ({ do: 'erase', path })),
    ),
  ]
  const expiring = handbacks.filter(({ lines }) => lines.some((line) => line.includes('expiry-time="')))
  return {
    steps,
    warnings: [
      ...expiring.map(
        ({ account }) =>
          `some keys of ${account} have an expiry or a lease, and stop working at the time on their line`,
      ),
      ...others.map((path) => `${printable(path)} is deleted too, so copy it first if you need it`),
      ...(isFolderInUse
        ? [`sshd's settings name ${KEYS_FOLDER} on a line of your own, so that folder stays`]
        : []),
    ],
  }
}

function planHandback({ account, from, to, lines }: Handback): Step[] {
  const old = to.text ?? ''
  const text = `${old}${old === '' || old.endsWith('\n') ? '' : '\n'}${lines.join('\n')}\n`
  return step(
    printable(`add the ${plural(lines.length, 'key')} of ${account} to ${to.path}`),
    // It fails if a removal came after the plan was made.
    { do: 'write', path: from.path, was: from.text, text: from.text },
    !to.hasFolder && {
      do: 'run',
      as: account,
      command: ['mkdir', '-m', '700', dirname(to.path)],
      undo: ['rmdir', dirname(to.path)],
    },
    write({ path: to.path, was: to.text, text }),
  )
}
