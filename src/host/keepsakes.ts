// Finds what would be lost with the folder that `kith host uninstall` deletes. It changes nothing.
import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { BOTH_SOURCES } from '../openssh/accounts.js'
import { textAt } from './machine.js'
import { SERVICE_HOME, SETUP_FOLDER, UNFINISHED } from './places.js'
import { isCertificateName } from './service-node.js'
import type { FileChange } from './steps.js'
import type { Keepsakes } from './uninstall-plan.js'

export async function findKeepsakes(): Promise<Keepsakes> {
  const certificates: FileChange[] = []
  const others: string[] = []
  const entries = existsSync(SETUP_FOLDER) ? await readdir(SETUP_FOLDER, { withFileTypes: true }) : []
  for (const entry of entries) {
    const [path, inHome] = [join(SETUP_FOLDER, entry.name), join(SERVICE_HOME, entry.name)]
    if (entry.isFile() && isCertificateName(entry.name) && existsSync(SERVICE_HOME))
      certificates.push({ path: inHome, was: await textAt(inHome), text: await textAt(path) })
    else if (path !== BOTH_SOURCES && path !== UNFINISHED) others.push(path)
  }
  return { certificates, others }
}
