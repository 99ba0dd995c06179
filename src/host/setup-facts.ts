// Reads what only a setup must know of this machine. It changes nothing.
import { existsSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { codeOf } from '../base/errors.js'
import { BOTH_SOURCES } from '../openssh/accounts.js'
import { servedHostKeys } from '../openssh/host-keys.js'
import { readMachine, requireRootsAlone, usesPam, type Install } from './machine.js'
import { KEYS_FOLDER, SERVICE_ACCOUNT, SERVICE_HOME, SSHD_CONFIG } from './places.js'
import { accountNamed, tryProgram } from './programs.js'
import { certificatesInHome, HOME, type ServiceNode } from './service-node.js'
import type { SetupFacts } from './setup-plan.js'
import { editsToAdd } from './sshd-edits.js'

export async function readSetupFacts(
  install: Install,
  service: ServiceNode,
  hasToken: boolean,
): Promise<SetupFacts> {
  let machine = await readMachine()
  // sshd refuses to run a command that others can change. Behind Kith's script it would no longer check.
  for (const { words } of editsToAdd(machine.sshd).shared) {
    const program = words[words[0] === BOTH_SOURCES ? 2 : 0] ?? ''
    if (existsSync(program))
      await requireRootsAlone(
        program,
        'give the AuthorizedKeysCommand and its folders to root alone, as sshd demands',
      )
  }
  const folders = new Map<string, { uid: number; mode: number }>()
  for (const path of [SERVICE_HOME, KEYS_FOLDER].filter((one) => existsSync(one))) {
    const { uid, mode } = await stat(path)
    folders.set(path, { uid, mode: mode & 0o7777 })
  }
  // A daemon that has only just been started does not answer yet. One that fails to is started again by the plan.
  if (machine.daemon.isActive) machine = await service.awaitDaemon().then(() => machine, readMachine)
  const isJoinable = (error: unknown): undefined => {
    if (codeOf(error) !== 'COPIED_HOME' || !hasToken) throw error
    return undefined
  }
  const hasIdentity = existsSync(HOME.identityKey)
  const node = hasIdentity ? await service.facts().catch(isJoinable) : undefined
  return {
    ...{ ...machine, install, folders, node },
    account: await accountNamed(SERVICE_ACCOUNT),
    hasGroup: (await tryProgram(['getent', 'group', SERVICE_ACCOUNT])).ok,
    moveCopyTo: hasIdentity && !node ? `${SERVICE_HOME}.copy-${Date.now()}` : undefined,
    hasCertificates: (await certificatesInHome()).length > 0,
    unpublishedHostKeys: node
      ? await service.unpublishedHostKeys()
      : (await servedHostKeys(SSHD_CONFIG)).map(({ path }) => path),
    usesPam: await usesPam(machine.sshd),
  }
}
