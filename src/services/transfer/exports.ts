import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import { parseName } from '../../core/names.js'
import { writeBlock } from '../../formats/bundle.js'
import { writePeers, writeScores } from '../../formats/peer-files.js'
import { toDot } from '../../outputs/graph.js'
import type { Context } from '../context.js'
import type { Ledger } from '../ledger/ledger.js'
import { unknownName } from '../names/bindings.js'
import type { Directory } from '../names/directory.js'
import { proofOf } from '../names/proof.js'
import type { Reputations } from '../peers/reputations.js'
import type { TrustStore } from '../peers/trust-store.js'
import { resolveWho } from '../peers/who.js'
import type { Exported } from '../views.js'
import { graphOf } from './graph.js'
import { exportAge, exportAllowedSigners, exportKnownHosts, type Selection } from './key-exports.js'

export const EXPORT_FORMATS = [
  'bundle',
  'known-hosts',
  'allowed-signers',
  'age',
  'dot',
  'graph',
  'peers',
  'reputation',
] as const
export type ExportFormat = (typeof EXPORT_FORMATS)[number]

export function parseExportFormat(text: string): ExportFormat {
  const format = EXPORT_FORMATS.find((known) => known === text.trim().toLowerCase().replaceAll('_', '-'))
  if (format) return format
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 40)} is not a format that can be exported`,
    hint: `use ${listOf(EXPORT_FORMATS, 'or')}`,
  })
}

const BUNDLE_PAGE = 1000

export class Exports {
  constructor(
    private readonly context: Context,
    private readonly ledger: Ledger,
    private readonly directory: Directory,
    private readonly trust: TrustStore,
    private readonly reputations: Reputations,
  ) {}

  async export(formatText: string, names: readonly string[] = []): Promise<Exported> {
    const format = parseExportFormat(formatText)
    const plain = (text: string): Exported => ({ text, warnings: [] })
    switch (format) {
      case 'bundle': {
        let text = ''
        for await (const part of this.bundle(names)) text += part
        return plain(text)
      }
      case 'known-hosts':
        return exportKnownHosts(await this.#select(names))
      case 'allowed-signers':
        return exportAllowedSigners(await this.#select(names))
      case 'age':
        return exportAge(await this.#select(names))
      case 'dot':
        return plain(toDot(graphOf(await this.#select(names)), this.context.clock.now()))
      case 'graph':
        return plain(`${JSON.stringify(graphOf(await this.#select(names)))}\n`)
      case 'peers':
        return plain(writePeers(this.#only(names, this.trust.entries())))
      case 'reputation': {
        const scores = this.reputations.keys().flatMap((key) => {
          const record = this.reputations.recordOf(key)
          return record ? [[key, record] as const] : []
        })
        return plain(writeScores(this.#only(names, scores)))
      }
    }
  }

  /** Every published statement, or those that bear on some names, in parts: all of them may not fit in a string. */
  bundle(names: readonly string[] = []): AsyncIterable<string> {
    const { ledger } = this
    const { keyring, holdings } = ledger
    const keys = this.#known(names).flatMap((name) => [
      ...keyring.rate(name).map(({ source }) => source),
      ...Array.from(keyring.facts.wordsByName.get(name), ({ content }) => content.key),
    ])
    const statements = [...(names.length > 0 ? proofOf(holdings, keys) : holdings.index.entries())]
    return (async function* () {
      for (let start = 0; start < statements.length; start += BUNDLE_PAGE) {
        const wires = await ledger.wiresOf(statements.slice(start, start + BUNDLE_PAGE))
        yield wires.map((wire) => writeBlock(wire)).join('')
      }
    })()
  }

  async #select(names: readonly string[]): Promise<Selection> {
    const named = this.#known(names)
    const ratings =
      named.length > 0
        ? named.flatMap((name) => this.ledger.keyring.rate(name))
        : await this.directory.rateAll()
    return { keyring: this.ledger.keyring, ratings, named }
  }

  #known(names: readonly string[]): string[] {
    const { facts } = this.ledger.keyring
    return [...new Set(names.map(parseName))].map((name) => {
      if (facts.wordsByName.has(name) || facts.claimants.has(name)) return name
      throw unknownName(name)
    })
  }

  #only<T extends readonly [string, unknown]>(names: readonly string[], entries: T[]): T[] {
    const keys = new Set<string>(names.map((who) => resolveWho(who, this.ledger.keyring, this.trust)))
    return names.length > 0 ? entries.filter(([key]) => keys.has(key)) : entries
  }
}
