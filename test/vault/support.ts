import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { createVault, exportFrom, openVault, type Login, type Vault } from '../../src/vault/index.js'
import { scratch } from '../support/cli.js'

export const bytes = (text: string) => Buffer.from(text)
export const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url))

export function closing(vault: Vault) {
  onTestFinished(() => vault.close())
  return vault
}

/** A store with the passphrase "real", and a key derivation that takes no time. */
export async function newStore(folder = join(scratch(), 'vault'), roomBytes = 0) {
  const cost = { passes: 1, memoryKiB: 8 }
  const vault = closing(await createVault({ folder, passphrase: bytes('real'), cost, roomBytes }))
  const path = join(folder, 'main.vault')
  const open = async (passphrase: string, salvage = false) =>
    closing(await openVault({ folder, passphrase: bytes(passphrase), salvage }))
  return { vault, folder, path, open, file: () => readFileSync(path) }
}

export const login = (service: string, password: string, rest: Partial<Login> = {}): Login => ({
  ...{ service, username: '', password: bytes(password), address: '', notes: '', fields: [] },
  ...rest,
})

export const contents = async (vault: Vault): Promise<(Omit<Login, 'password'> & { password: string })[]> =>
  JSON.parse((await exportFrom(vault, 'json')).bytes.toString())

export const passwords = async (vault: Vault) => (await contents(vault)).map(({ password }) => password)
