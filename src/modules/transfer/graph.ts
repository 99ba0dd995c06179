import { compareText } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import type { KeyId } from '../../core/keys.js'
import { FULL } from '../../core/trust.js'
import type { WebGraph } from '../../formats/exchange/graph.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { Selection } from '../access/index.js'
import { bestRating, hasSupport } from '../names/index.js'

/**
 * The web of trust as a graph: the keys that have any support, and the vouches between them. If names were
 * asked for, it has only their keys and those on the paths to them.
 */
export function graphOf({ keyring, ratings, named }: Selection): WebGraph {
  const vouched = ratings.filter(
    (rating) => rating.source === rating.key && (named.length > 0 || hasSupport(rating)),
  )
  const onPaths =
    named.length > 0 ? vouched.flatMap((rating) => keyring.pathsTo(rating).flatMap(({ via }) => via)) : []
  const keys = new Set([keyring.me, ...vouched.map(({ key }) => key), ...onPaths])
  const nodes = nodesOf(keyring, keys)

  const links = [...nodes].flatMap(([key, target]) =>
    keyring.facts.vouchesFor(key).flatMap(({ issuer, content }) => {
      const source = nodes.get(issuer)
      return source
        ? [
            {
              Source: source.Name,
              Target: target.Name,
              Fingerprint: target.Fingerprint,
              Trust: content.trust,
            },
          ]
        : []
    }),
  )
  links.sort(
    (a, b) =>
      compareText(a.Source, b.Source) || compareText(a.Target, b.Target) || compareText(a.Trust, b.Trust),
  )
  return { Nodes: [...nodes.values()], Links: links }
}

/** A node for each key. Links refer to nodes by name, so a repeated name gets the key's fingerprint added. */
function nodesOf(keyring: Keyring, keys: Iterable<KeyId>): Map<KeyId, WebGraph['Nodes'][number]> {
  const nodes = new Map<KeyId, WebGraph['Nodes'][number]>()
  const taken = new Set<string>()
  for (const key of keys) {
    const rating: Rating | undefined = bestRating(keyring, key)
    const fingerprint = fingerprintOf(key)
    const name =
      rating && !taken.has(rating.name) ? rating.name : `${rating?.name ?? 'unnamed'} (${fingerprint})`
    taken.add(name)
    nodes.set(key, {
      Index: nodes.size,
      Name: name,
      Probability: keyring.network.weightOf(key) / FULL,
      Confidence: (rating?.sixtieths ?? 0) / FULL,
      Status: rating?.status ?? 'unverified',
      Fingerprint: fingerprint,
    })
  }
  return nodes
}
