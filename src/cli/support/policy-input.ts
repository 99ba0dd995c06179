// Reads a policy file, and the key files that it names. The daemon may run as another user, and reads neither.
import { stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { readFileBounded, tooLarge } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { readKeys } from '../../formats/keys/key-file.js'
import { PolicyDocument } from '../../formats/policy/document.js'
import { decodeText } from '../../formats/text.js'
import { readInput, type Input } from './input.js'

export interface PolicyInput extends Input {
  readonly keyFiles: Record<string, string>
}

/** For standard input, key files are relative to the working folder. */
export async function readPolicyInput(path: string): Promise<PolicyInput> {
  const { bytes, source } = await readInput(path, LIMITS.policyFileBytes)
  const file = new PolicyDocument(bytes, source)
  const keyFiles = new Map<string, string>()
  let total = 0
  for (const [written, at] of file.keyPaths) {
    if (keyFiles.has(written)) continue
    try {
      const text = await keyFileAt(resolve(dirname(path), written), written)
      if ((total += text.length) > LIMITS.policyKeyFilesBytes)
        throw tooLarge('the sum of the key files', LIMITS.policyKeyFilesBytes)
      keyFiles.set(written, text)
    } catch (error) {
      throw file.placed(at, error)
    }
  }
  return { bytes, source, keyFiles: Object.fromEntries(keyFiles) }
}

/** Only a file that holds public keys, and no private one, goes any further than this. */
async function keyFileAt(path: string, written: string): Promise<string> {
  // What is not a path may be a secret that was pasted by mistake.
  const shown = /^[\w.~/\\@:+ -]{1,200}$/.test(written) && !/\w{32}/.test(written) ? written : undefined
  const stats = await stat(path).catch(() => undefined)
  // To open a pipe or a device could take for ever.
  if (!stats?.isFile()) {
    throw new KithError('BAD_FILE', {
      message: `${shown === undefined ? 'an entry of "keys"' : quote(shown)} is neither a public key nor a file that can be read`,
      hint: 'give a whole public key, or the path of a .pub file, relative to the policy file',
    })
  }
  if (stats.size > LIMITS.policyKeyFilesBytes) throw tooLarge(quote(written), LIMITS.policyKeyFilesBytes)
  const bytes = await readFileBounded(path, LIMITS.policyKeyFilesBytes)
  try {
    readKeys(bytes, quote(written))
    return decodeText(bytes, quote(written))
  } finally {
    bytes.fill(0)
  }
}
