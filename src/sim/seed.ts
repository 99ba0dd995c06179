import { homeAt } from '../base/home.js'
import { MultiMap } from '../base/multimap.js'
import { identityId } from '../core/keys.js'
import { nextSequence } from '../core/statements/slot.js'
import { throwawaySigner, type Signer } from '../crypto/signature.js'
import { signStatement } from '../crypto/statements.js'
import type { ListedVouch } from '../formats/exchange/vouch-list.js'
import { readWeb } from '../node/analyze.js'
import { requireNoIdentity } from '../node/init.js'
import { startRuntime } from '../node/runtime.js'

export interface SeedOptions {
  home: string
  root: string
  source?: string | undefined
  onProgress?: ((done: number, total: number) => void) | undefined
}

const BATCH = 2000

/** Fills a new home with a web, really signed. Everyone but the root gets a key that is then thrown away. */
export async function seedHome(list: Uint8Array, options: SeedOptions): Promise<{ statements: number }> {
  requireNoIdentity(homeAt(options.home))
  const web = readWeb(list, options.source)
  const root = web.idOf(options.root)
  const vouches = nearestFirst(web.vouches, root)
  // Open, because nobody in the web can ever connect: their keys are gone.
  const settings = { listen: ['/ip4/127.0.0.1/tcp/0'], admission: 'open' as const }
  const runtime = await startRuntime({
    home: options.home,
    name: root,
    passphrase: null,
    settings,
    offline: true,
  })
  const { identity, ledger, context } = runtime.components
  try {
    await identity.use(async (rootKey) => {
      const signers = new Map<string, Signer>(
        Array.from(web.ids, (id) => [id, id === root ? rootKey : throwawaySigner()]),
      )
      const signerOf = (id: string): Signer => signers.get(id) ?? rootKey
      const sequence = nextSequence(context.clock.now())
      const sign = ({ issuer, subject, name, trust }: ListedVouch): Uint8Array => {
        const key = identityId(signerOf(subject).publicKey)
        return signStatement(signerOf(issuer), { type: 'vouch', name, key, trust, uses: [] }, sequence)
      }
      for (let start = 0; start < vouches.length; start += BATCH) {
        await ledger.submit(vouches.slice(start, start + BATCH).map(sign), 'import')
        options.onProgress?.(Math.min(start + BATCH, vouches.length), vouches.length)
      }
    })
    return { statements: ledger.index.bySlot.size }
  } finally {
    await runtime.stop()
  }
}

/** Orders vouches outward from the root, so that a large web does not pass through the pending pool. */
function nearestFirst(vouches: readonly ListedVouch[], root: string): ListedVouch[] {
  const byIssuer = new MultiMap<string, ListedVouch>()
  for (const vouch of vouches) byIssuer.add(vouch.issuer, vouch)
  const reached = new Set([root])
  for (const id of reached) for (const { subject } of byIssuer.get(id)) reached.add(subject)
  return [...new Set([...reached, ...byIssuer.keys()])].flatMap((id) => [...byIssuer.get(id)])
}
