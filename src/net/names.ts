import { lookup } from 'node:dns/promises'
import { addressOf, dialable, formatAddress } from './address.js'

const FAMILY_OF: Partial<Record<string, number>> = { dns: 0, dns4: 4, dns6: 6 }

/**
 * Looks up the DNS names among addresses that a peer gave. A name could lead anywhere, so what it resolves
 * to is filtered as if the peer had given that, and it is those addresses that are dialled.
 */
export async function resolveHeard(texts: readonly string[], confined: boolean): Promise<string[]> {
  const resolved = await Promise.all(
    texts.map(async (text) => {
      const address = addressOf(text)
      const family = FAMILY_OF[address?.family ?? '']
      if (!address || family === undefined) return [text]
      const found = await lookup(address.host, { all: true, family }).catch(() => [])
      const numeric = found.map((one) =>
        formatAddress({ ...address, family: `ip${one.family}`, host: one.address }),
      )
      const suffix = address.peerId === undefined ? '' : `/p2p/${address.peerId}`
      return dialable(numeric, { confined, toldLocally: confined }).map((one) => one + suffix)
    }),
  )
  return resolved.flat()
}
