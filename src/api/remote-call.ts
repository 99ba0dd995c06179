// A client's side of one call.
import { resolve } from 'node:path'
import { isOptions } from '../base/bad-argument.js'
import { joined } from '../base/bytes.js'
import { KithError, messageOf } from '../base/errors.js'
import { readBounded } from '../base/files.js'
import type { Home } from '../base/home.js'
import { isWellFormed, Utf8Copies, wipeableCopy } from '../base/utf8.js'
import type { SecretValues } from '../node/index.js'
import { askDaemon, bodyOf } from './client.js'
import { pack, unpack, VERSION } from './remote/values.js'

/** Where each method takes a path. The daemon has another working folder, so these are made absolute here. */
const PATHS: Partial<Record<string, number>> = {
  backup: 0,
  'team.spare': 0,
  'outputs.add': 1,
  'outputs.remove': 0,
}

/** Where each takes a secret that may be a string. These go as bytes, which the daemon can wipe. */
const SECRETS: Partial<Record<string, number[]>> = {
  unlock: [0],
  changePassphrase: [0, 1],
  backup: [1],
  join: [0],
  'secrets.set': [1],
  'secrets.import': [0],
}

/** Each value gets memory of its own, as from a node, so that to hand one on gives none of the others away. */
const READS_SECRETS = ['secrets.get', 'secrets.getAll']

function prepared(method: string, args: unknown[], copies: Utf8Copies): unknown[] {
  return args.map((value, at) => {
    if (isOptions(value) && typeof value.recoveryDir === 'string')
      return Object.create(value, { recoveryDir: { value: resolve(value.recoveryDir) } }) as unknown
    if (typeof value !== 'string' || value === '') return value
    if (PATHS[method] === at) return resolve(value)
    return SECRETS[method]?.includes(at) && isWellFormed(value) ? copies.of(value) : value
  })
}

export async function callMethod(
  home: Home,
  method: string,
  given: unknown[],
  passphrase: Uint8Array | undefined,
): Promise<unknown> {
  const [copies, pieces] = [new Utf8Copies(), [] as Uint8Array[]]
  const args = pack(prepared(method, given, copies), pieces) as unknown[]
  const bytes = joined(pieces)
  copies.wipe()
  const parts = { ...(bytes.length > 0 && { bytes }), ...(passphrase && { passphrase }) }
  const response = await askDaemon(home, 'call', { version: VERSION, method, args }, parts)
    .catch(explainOldDaemon)
    .finally(() => bytes.fill(0))
  const answer = await readBounded(bodyOf(response), Infinity, 'the answer')
  const end = answer.indexOf('\n')
  const { result, warnings } = JSON.parse(answer.toString('utf8', 0, end)) as {
    result: unknown
    warnings: string[]
  }
  const options = given.findLast(isOptions) as { onWarning?: (warning: string) => void } | undefined
  for (const warning of warnings) options?.onWarning?.(warning)
  const unpacked = unpack(result, answer.subarray(end + 1))
  if (!READS_SECRETS.includes(method)) return unpacked
  for (const secret of (unpacked as SecretValues).secrets) secret.value = wipeableCopy(secret.value)
  answer.fill(0)
  return unpacked
}

function explainOldDaemon(error: unknown): never {
  if (messageOf(error) !== 'the daemon has no such route') throw error
  throw new KithError('BAD_USAGE', {
    message: 'the daemon is of an earlier release, which serves no client',
    hint: 'upgrade Kith, and restart the daemon',
  })
}
