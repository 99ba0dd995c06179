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

/** Runs `write` with the changes that move something from the old key to its successor. */
export type Handover = (
  old: SigningKey,
  next: SigningKey,
  write: (changes: readonly Change[]) => Promise<void>,
) => Promise<void>

/** The two ends of a key: revocation, and rotation to a successor. */
export class Succession {
  constructor(
    private readonly context: Context,
    private readonly home: Home,
    private readonly identity: Identity,
    private readonly author: Author,
    private readonly ledger: Ledger,
  ) {}

  /** Revokes this identity, or publishes a certificate, which needs no key. Returns the key revoked. */
  async revoke(certificate?: Uint8Array, source?: string): Promise<string> {
    const statement = certificate
      ? readCertificate(certificate, source)
      : await this.identity.use((key) => this.author.sign(key, { type: 'revoke' }))
    await this.ledger.commit([statement], 'self')
    return keyText(statement.issuer)
  }

  /** Retires this key, and has its successor say again all that it said, in one write. `parting` is what it signs last. */
  rotate(
    handover: Handover,
    parting: (successor: KeyId) => readonly Readable[] = () => [],
  ): Promise<{ previous: string; revocationFile: string }> {
    return this.author.change(async () => {
      const previous = keyText(this.identity.id)
      await this.identity.rotate(async (old, next) => {
        const nowMs = this.context.clock.now()
        const lastWords = parting(identityId(next.publicKey))
        await writeCertificate(this.home, next, nowMs)
        const statements = [
          ...lastWords.map((content) => this.author.sign(old, content)),
          mustVerify(signRotation(old, next, nextSequence(nowMs))),
          ...this.author.statements().map(({ content }) => this.author.sign(next, content)),
        ]
        await handover(old, next, async (changes) => {
          await this.ledger.commit(statements, 'self', { changes, successor: identityId(next.publicKey) })
        })
      })
      return { previous, revocationFile: certificatePath(this.home, this.identity.id) }
    })
  }

  /** Finishes, or undoes, a rotation that a crash cut short. */
  async recover(): Promise<void> {
    const old = this.identity.id
    const rotations = [...this.ledger.keyring.facts.lineage.rotationsFrom(old)]
    const abandoned = await this.identity.finishRotation((key) =>
      rotations.some(({ content }) => content.successor === key),
    )
    // Left there, it could be put away in place of the certificate that works.
    if (abandoned && abandoned !== old) await rm(certificatePath(this.home, abandoned), { force: true })
    if (this.identity.id !== old) this.ledger.index.becomeKey(this.identity.id)
  }
}
