// Reads what a setup or an uninstall must know of this machine. It changes nothing.
import { existsSync } from 'node:fs'
import { readdir, readFile, realpath, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { asKithError, KithError } from '../base/errors.js'
import { packageFile } from '../base/package.js'
import { printable, quote } from '../base/text.js'
import { readManaged } from '../files/safe-file.js'
import { BOTH_SOURCES } from '../openssh/accounts.js'
import { modesFault } from '../openssh/sshd-access.js'
import { readConfig } from '../openssh/sshd-config.js'
import type { Account } from '../openssh/system.js'
import { PAM_FILE } from '../root/pam.js'
import {
  DAEMON_UNIT,
  KEYS_FOLDER,
  ROOT_UNIT,
  SETUP_FOLDER,
  SSHD_CONFIG,
  SSHD_DROP_IN,
  UNFINISHED,
  UNIT_FOLDER,
} from './places.js'
import { runProgram, SYSTEM_PATH, tryProgram } from './programs.js'
import { HOME } from './service-node.js'
import type { SshdSettings } from './sshd-edits.js'
import type { Command, Sshd, Text } from './steps.js'

export interface Unit {
  readonly name: string
  /** Its file in /etc. */
  readonly text: Text
  readonly isEnabled: boolean
  readonly isActive: boolean
}

export interface Machine {
  readonly isSetUp: boolean
  readonly isUnfinished: boolean
  /** `commandLine` is that of the running sshd. */
  readonly sshd: Sshd & SshdSettings & { readonly commandLine: string }
  readonly bothSources: Text
  readonly pam: Text
  readonly settings: Text
  readonly daemon: Unit
  readonly rootService: Unit
  /** The names in the folder of keys. */
  readonly keyFiles: readonly string[]
}

/** This copy of Kith. */
export interface Install {
  readonly kith: Command
  readonly rootProgram: Command
  readonly hook: string
  /** systemd has this very copy's units from the package. */
  readonly hasUnits: boolean
  /** Files from config/. */
  readonly shipped: Readonly<Record<'daemon' | 'rootService' | 'bothSources' | 'settings', string>>
}

const ROOT: Account = { name: 'root', uid: 0, gid: 0, home: '/' }
const inPackage = (path: string): string => fileURLToPath(packageFile(path))

export const textAt = async (path: string): Promise<Text> =>
  existsSync(dirname(path)) ? (await readManaged(path))?.toString('latin1') : undefined

/** For the system's own files, which may be links. */
const systemText = (path: string): Promise<Text> =>
  existsSync(path) ? readFile(path, 'latin1') : Promise.resolve(undefined)

export function requireServer(): void {
  if (!existsSync('/run/systemd/system'))
    throw new KithError('REFUSED', {
      message: 'this machine is not run by systemd',
      hint: 'set it up by hand, as docs/running.md says',
    })
  if (process.geteuid?.() !== 0)
    throw new KithError('BAD_USAGE', { message: 'only root can do that', hint: 'run it again with sudo' })
}

export async function readMachine(): Promise<Machine> {
  return {
    isSetUp: existsSync(SETUP_FOLDER),
    isUnfinished: existsSync(UNFINISHED),
    sshd: await readSshd(),
    bothSources: await textAt(BOTH_SOURCES),
    pam: await systemText(PAM_FILE),
    settings: await textAt(HOME.settings),
    daemon: await readUnit(DAEMON_UNIT),
    rootService: await readUnit(ROOT_UNIT),
    keyFiles: await readdir(KEYS_FOLDER).catch(() => []),
  }
}

async function propertiesOf(unit: string): Promise<Partial<Record<string, string>>> {
  const text = await runProgram(['systemctl', 'show', '-p', 'Id,ActiveState,UnitFileState,MainPID', unit])
  return Object.fromEntries(text.split('\n').map((line) => line.split('=', 2) as [string, string]))
}

async function readUnit(name: string): Promise<Unit> {
  const { ActiveState, UnitFileState } = await propertiesOf(name)
  const text = await systemText(join(UNIT_FOLDER, name))
  return { name, text, isEnabled: UnitFileState === 'enabled', isActive: ActiveState === 'active' }
}

async function readSshd(): Promise<Machine['sshd']> {
  const program = SYSTEM_PATH.map((folder) => join(folder, 'sshd')).find((path) => existsSync(path))
  if (program === undefined || !existsSync(SSHD_CONFIG))
    throw new KithError('NOT_FOUND', {
      message: `this machine has no sshd with settings in ${SSHD_CONFIG}`,
      hint: "install OpenSSH's server first",
    })
  const { directives, paths, faults } = await readConfig(SSHD_CONFIG)
  if (faults[0]) throw asKithError(faults[0].error)
  const files = new Map<string, string>()
  for (const path of paths) files.set(path, await readFile(path, 'latin1'))
  const units = [await propertiesOf('ssh.service'), await propertiesOf('sshd.service')]
  const { Id: unit, MainPID = '0' } =
    units.find(({ ActiveState }) => ActiveState === 'active' || ActiveState === 'reloading') ?? {}
  const commandLine = (await readFile(`/proc/${MainPID}/cmdline`, 'utf8').catch(() => '')).replaceAll(
    '\0',
    ' ',
  )
  return { program, unit, commandLine, files, directives, hasDropInFolder: existsSync(dirname(SSHD_DROP_IN)) }
}

/** Undefined if sshd does not say. */
export async function usesPam({ program }: Sshd): Promise<boolean | undefined> {
  const { ok, stdout } = await tryProgram([
    program,
    '-T',
    '-f',
    SSHD_CONFIG,
    '-C',
    'user=root,host=localhost,addr=127.0.0.1',
  ])
  return ok ? /^usepam yes$/im.test(stdout) : undefined
}

/** Throws unless only root can change a program that sshd or root is to run. */
export async function requireRootsAlone(path: string, hint: string): Promise<void> {
  const fault = await modesFault(path, ROOT, { rule: 'setup', ownerHint: hint })
  if (fault) throw new KithError('UNSAFE_PATH', { message: printable(fault.message), hint })
}

export async function readInstall(): Promise<Install> {
  const [main, rootMain, hook] = [
    inPackage('dist/cli/main.js'),
    inPackage('dist/root/main.js'),
    inPackage('config/login-hook'),
  ]
  const hint = 'install the package, or put Kith and Node under /opt or /usr/local, owned by root'
  for (const path of [process.execPath, main, rootMain, hook]) {
    // The units hide these folders, and neither they nor PAM's settings would take other characters as they are.
    if (/^\/(?:home|root|tmp|var\/tmp|run)\/|[^\w/.@+-]/.test(await realpath(path)))
      throw new KithError('BAD_PATH', { message: `a service cannot run ${quote(path)}`, hint })
    await requireRootsAlone(path, hint)
  }
  const shipped = (name: string): Promise<string> => readFile(inPackage(`config/${name}`), 'latin1')
  const isPackaged = (unit: string): Promise<boolean> =>
    stat(`/lib/systemd/system/${unit}`).then(
      () => true,
      () => false,
    )
  return {
    kith: [process.execPath, main],
    rootProgram: [process.execPath, rootMain],
    hook,
    hasUnits:
      main.startsWith('/usr/lib/kith/') && (await isPackaged(DAEMON_UNIT)) && (await isPackaged(ROOT_UNIT)),
    shipped: {
      daemon: await shipped(DAEMON_UNIT),
      rootService: await shipped(ROOT_UNIT),
      bothSources: await shipped('authorized-keys'),
      settings: await shipped('config.toml'),
    },
  }
}
