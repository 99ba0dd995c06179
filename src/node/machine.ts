// A host's home remembers which machine it is on. A machine image that has the home in it is then noticed on the
// first start, before the copy signs anything with the original's keys.
import { createHmac } from 'node:crypto'
import { existsSync } from 'node:fs'
import { readFile, realpath, rm } from 'node:fs/promises'
import { join } from 'node:path'
import * as z from 'zod'
import { toHex } from '../base/bytes.js'
import { KithError, messageOf } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import type { Home } from '../base/home.js'
import { quote } from '../base/text.js'
import { openKeyFile } from '../store/key-file.js'
import type { Components } from './components.js'

export interface Machine {
  readonly id: string
  /** It will be the same after a reboot. One that is mounted over the file, as on a read-only system, may not be. */
  readonly isLasting: boolean
}

export const MACHINE_RECORD = z.object({ version: z.literal(1), node: z.string(), machine: z.string() })
const CONTAINER_SIGNS = [
  '.dockerenv',
  'run/.containerenv',
  'run/systemd/container',
  'run/secrets/kubernetes.io',
]

/**
 * The machine that a home is on. Undefined if it has no id, or if it is a container and the home is on a volume,
 * which is meant to outlive it.
 */
export async function machineOf(home: Home, env = process.env, root = '/'): Promise<Machine | undefined> {
  if (env.KITH_MACHINE_ID) return { id: env.KITH_MACHINE_ID, isLasting: true }
  const id = (await readFile(join(root, 'etc/machine-id'), 'utf8').catch(() => '')).trim()
  if (!/^[0-9a-f]{32}$/.test(id)) return undefined
  const mounts = await mountPointsIn(root)
  const isContainer =
    env.KUBERNETES_SERVICE_HOST !== undefined || CONTAINER_SIGNS.some((sign) => existsSync(join(root, sign)))
  const folder = `${await realpath(home.path)}/`
  if (isContainer && mounts.some((point) => folder.startsWith(`${point}/`))) return undefined
  return { id, isLasting: !mounts.includes('/etc/machine-id') }
}

/** It leaves out a folder that is only mounted on itself, as systemd does with a service's home. */
async function mountPointsIn(root: string): Promise<string[]> {
  const table = await readFile(join(root, 'proc/self/mountinfo'), 'utf8').catch(() => '')
  const mounts = table.split('\n').map((line) => {
    const [, , device, source = '', point = ''] = line.split(' ').map((word) => word.replaceAll('\\040', ' '))
    return { device, source, point }
  })
  const top = mounts.findLast(({ point }) => point === '/')
  return mounts
    .filter(
      ({ device, source, point }) => !top || device !== top.device || source !== join(top.source, point),
    )
    .map(({ point }) => point || '/')
}

/** The id is confidential, so only a keyed hash is kept, as machine-id(5) asks. It differs for each node. */
const recordFor = ({ id }: Machine, nodeKey: Uint8Array): z.infer<typeof MACHINE_RECORD> => ({
  version: 1,
  node: toHex(nodeKey),
  machine: createHmac('sha256', id).update('kith/machine/1').update(nodeKey).digest('hex'),
})

/** A record for another node key came with a backup, and says nothing: a restore makes a new one. */
async function recordedMachine(home: Home, nodeKey: Uint8Array): Promise<string | undefined> {
  const json = await readFile(home.machine, 'utf8')
    .then((text): unknown => JSON.parse(text))
    .catch(() => undefined)
  const record = MACHINE_RECORD.safeParse(json).data
  return record?.node === toHex(nodeKey) ? record.machine : undefined
}

/** Whether a host's home was enrolled on another machine. It opens no store, so it can be asked while a daemon runs. */
export async function isCopiedHome(home: Home): Promise<boolean> {
  if (!existsSync(home.machine) || !existsSync(home.nodeKey)) return false
  const { key } = await openKeyFile(home.nodeKey)
  key.wipe()
  const [recorded, machine] = [await recordedMachine(home, key.publicKey), await machineOf(home)]
  return (
    recorded !== undefined && machine !== undefined && recorded !== recordFor(machine, key.publicKey).machine
  )
}

export async function refuseCopiedHome(home: Home): Promise<void> {
  if (!(await isCopiedHome(home))) return
  throw new KithError('COPIED_HOME', {
    message: `the home ${quote(home.path)} is that of a host on another machine, as in a machine image, so this one will not speak for it`,
    hint: 'delete the home and join with a new token; or, if it was moved here and runs nowhere else, run "kith host moved"',
  })
}

/** Lets a home run on this machine, which it records at its next start. Says whether it would have been refused. */
export async function acceptMove(home: Home): Promise<boolean> {
  const wasRefused = await isCopiedHome(home)
  if (wasRefused) await rm(home.machine)
  return wasRefused
}

/**
 * Gives a function that records the machine if this node is a host. People move their homes between laptops, so
 * theirs have no record. A failure to write it stops nothing.
 */
export function machineRecorder({
  home,
  nodeKey,
  teamState,
  identity,
  context,
}: Components): () => Promise<void> {
  let done: Promise<void> | undefined
  const record = async (): Promise<void> => {
    const machine = await machineOf(home)
    if (!machine?.isLasting || (await recordedMachine(home, nodeKey.publicKey)) !== undefined) return
    await writeAtomically(home.machine, `${JSON.stringify(recordFor(machine, nodeKey.publicKey))}\n`)
  }
  return async () => {
    if (done) return done
    const { keys, stays } = teamState.membership.hostList
    if (!keys.has(identity.id) && !stays.has(identity.id)) return undefined
    return (done = record().catch((error: unknown) =>
      context.logger.warn({ error: messageOf(error) }, 'the machine that this home is on was not recorded'),
    ))
  }
}
