import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { KithError } from '../../base/errors.js'
import { writeAtomically } from '../../base/files.js'
import type { Home } from '../../base/home.js'
import type { Readable } from '../../core/kinds/content.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { nextSequence } from '../../core/statements/slot.js'
import type { Signer, SigningKey } from '../../crypto/signature.js'
import { signRotation, signStatement, verifyStatement, type Verified } from '../../crypto/statements.js'
import { readBundle, writeBlock } from '../../formats/exchange/bundle.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { Change } from '../../store/store.js'
import type { Ledger } from '../ledger/index.js'
import { mustVerify, type Author } from './author.js'
import type { Identity } from './identity.js'

export function certificatePath(home: Home, key: KeyId): string {
  return join(home.path, `revocation-${keyText(key).slice(0, 13)}.pem`)
}

/** Signs a key's revocation in advance, so that it can be published even if the key is lost. */
export async function writeCertificate(home: Home, key: Signer, nowMs: number): Promise<string> {
  const id = identityId(key.publicKey)
  const path = certificatePath(home, id)
  const text = [
    `This revokes ${keyText(id)} for good.`,
    'Keep it offline. If the key is lost or stolen, run this on any node:',
    '  kith revoke --certificate THIS-FILE',
    writeBlock(signStatement(key, { type: 'revoke' }, nextSequence(nowMs)), 'KITH REVOCATION CERTIFICATE'),
  ]
  await writeAtomically(path, text.join('\n'), { keepExisting: true })
  return path
}

export function readCertificate(bytes: Uint8Array, source = 'the certificate'): Verified {
  const { blocks, damaged } = readBundle(bytes, source)
  const statement =
    blocks.length === 1 && damaged.length === 0 && blocks[0] && verifyStatement(blocks[0].wire)
  if (typeof statement === 'object' && statement.content.type === 'revoke') return statement
  throw new KithError('BAD_FILE', {
    message: `${source} is ${typeof statement === 'string' || damaged.length > 0 ? 'damaged' : 'not one revocation certificate'}`,
    hint: 'give the revocation-….pem file that "kith init" wrote',
  })
}

/**
 * Moves stored data from the old key to its successor, such as messages that are encrypted to it. It must
 * call `write` with its changes, which are then stored in the same write as the rotation.
 */
export type Handover = (
  old: SigningKey,
  next: SigningKey,
  write: (changes: readonly Change[]) => Promise<void>,
) => Promise<void>

export interface SuccessionDeps {
  readonly context: Context
  readonly home: Home
  readonly identity: Identity
  readonly author: Author
  readonly ledger: Ledger
}

/** The two ways to stop using a key: revoke it, or rotate to a successor. */
export class Succession {
  constructor(private readonly deps: SuccessionDeps) {}

  /** Revokes this identity, or publishes a certificate, which needs no key. Returns the key revoked. */
  async revoke(certificate?: Uint8Array, source?: string): Promise<string> {
    const statement = certificate
      ? readCertificate(certificate, source)
      : await this.deps.identity.use((key) => this.deps.author.sign(key, { type: 'revoke' }))
    await this.deps.ledger.commit([statement], 'self')
    return keyText(statement.issuer)
  }

  /**
   * Retires this key, and has its successor sign its statements again, all in one write. `parting` gives
   * any statements that the old key must sign before it retires.
   */
  rotate(
    handover: Handover,
    parting: (successor: KeyId) => readonly Readable[] = () => [],
  ): Promise<{ previous: string; revocationFile: string }> {
    return this.deps.author.change(async () => {
      const previous = keyText(this.deps.identity.id)
      await this.deps.identity.rotate(async (old, next) => {
        const nowMs = this.deps.context.clock.now()
        const lastWords = parting(identityId(next.publicKey))
        await writeCertificate(this.deps.home, next, nowMs)
        const statements = [
          ...lastWords.map((content) => this.deps.author.sign(old, content)),
          mustVerify(signRotation(old, next, nextSequence(nowMs))),
          ...this.deps.author.statements().map(({ content }) => this.deps.author.sign(next, content)),
        ]
        await handover(old, next, async (changes) => {
          await this.deps.ledger.commit(statements, 'self', {
            changes,
            successor: identityId(next.publicKey),
          })
        })
      })
      return { previous, revocationFile: certificatePath(this.deps.home, this.deps.identity.id) }
    })
  }

  /** Finishes, or undoes, a rotation that a crash cut short. */
  async recover(): Promise<void> {
    const old = this.deps.identity.id
    const rotations = [...this.deps.ledger.keyring.facts.lineage.rotationsFrom(old)]
    const abandoned = await this.deps.identity.finishRotation((key) =>
      rotations.some(({ content }) => content.successor === key),
    )
    // The abandoned key's certificate revokes nothing, and the user might keep it instead of the real one.
    if (abandoned && abandoned !== old) await rm(certificatePath(this.deps.home, abandoned), { force: true })
    if (this.deps.identity.id !== old) this.deps.ledger.index.becomeKey(this.deps.identity.id)
  }
}
