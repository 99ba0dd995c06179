import { toHex } from '../base/bytes.js'

export const KEY_TYPES = ['kith', 'ssh', 'age', 'spki'] as const
export type KeyType = (typeof KEY_TYPES)[number]

/** What an SSH key is for: `host` keys go in known_hosts, `login` in authorized_keys, `sign` in allowed_signers. */
export const USES = ['host', 'login', 'sign'] as const
export type Use = (typeof USES)[number]
export const NO_USES: readonly Use[] = []
export const DEFAULT_USES: readonly Use[] = ['login', 'sign']

/** `kith`: 32 bytes of Ed25519. `age`: 32 bytes of X25519. `ssh`: the wire blob. `spki`: DER. */
export interface PublicKey {
  readonly type: KeyType
  readonly bytes: Uint8Array
}

/** A public key as `type:hex`. Each key has one encoding, so equal keys have equal ids. */
export type KeyId = `${KeyType}:${string}`

export function keyId(key: PublicKey): KeyId {
  return `${key.type}:${toHex(key.bytes)}`
}

export function identityId(publicKey: Uint8Array): KeyId {
  return keyId({ type: 'kith', bytes: publicKey })
}

export function typeOf(id: KeyId): KeyType {
  return id.slice(0, id.indexOf(':')) as KeyType
}

export function keyOf(id: KeyId): PublicKey {
  return { type: typeOf(id), bytes: Buffer.from(id.slice(id.indexOf(':') + 1), 'hex') }
}

export function isIdentity(id: KeyId): boolean {
  return id.startsWith('kith:')
}

const SSH_ED25519_PREFIX = `ssh:0000000b${toHex(Buffer.from('ssh-ed25519'))}00000020` as const

/** An identity key as OpenSSH knows it: the same 32 bytes as an `ssh-ed25519` key. */
export function sshFormOf(identity: KeyId): KeyId {
  return `${SSH_ED25519_PREFIX}${identity.slice('kith:'.length)}`
}

/** The identity that a key is, if it could be one: an identity itself, or any `ssh-ed25519` key. */
export function identityFormOf(id: KeyId): KeyId | undefined {
  if (isIdentity(id)) return id
  return id.startsWith(SSH_ED25519_PREFIX) ? `kith:${id.slice(SSH_ED25519_PREFIX.length)}` : undefined
}
