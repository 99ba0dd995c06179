import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import { isIdentity } from '../../core/keys.js'
import { bodyId } from '../../core/kinds/body-id.js'
import { parseName } from '../../core/names.js'
import type { Signer } from '../../crypto/signature.js'
import { writeBlock } from '../../formats/exchange/bundle.js'
import { BundleDigest, writeSeal, type Seal } from '../../formats/exchange/bundle-seal.js'
import { toDot } from '../../formats/exchange/graph.js'
import { writePeers, writeScores } from '../../formats/exchange/peer-files.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { Exported } from '../../kernel/views.js'
import { formatTakesNo, chosenRoles, type KeyFiles } from '../access/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { proofOf } from '../names/index.js'
import { resolveWho, type Reputations, type TrustStore } from '../peers/index.js'
import { graphOf } from './graph.js'

export const EXPORT_FORMATS = [
  'bundle',
  'authorized-keys',
  'revoked-keys',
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

/** Statements read from the store at a time. */
const BUNDLE_PAGE = 1000

export interface ExportsDeps {
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
  readonly keyFiles: KeyFiles
  readonly trust: TrustStore
  readonly reputations: Reputations
}

export interface ExportOptions {
  /** Only those who have this role in the team. */
  role?: string | undefined
  /** Or any of these. */
  roles?: readonly string[] | undefined
}

/** Writes what this node knows in each format of `kith export`. */
export class Exports {
  constructor(
    private readonly context: Context,
    private readonly deps: ExportsDeps,
  ) {}

  async export(
    formatText: string,
    names: readonly string[] = [],
    options: ExportOptions = {},
  ): Promise<Exported> {
    const format = parseExportFormat(formatText)
    const role = chosenRoles(options)
    if (role !== undefined && ['bundle', 'peers', 'reputation'].includes(format))
      throw formatTakesNo(format, '--role')
    const plain = (text: string): Exported => ({ text, warnings: [] })
    switch (format) {
      case 'bundle': {
        let text = ''
        for await (const piece of this.bundle(names)) text += piece
        return plain(text)
      }
      case 'dot':
        return plain(toDot(graphOf(await this.deps.keyFiles.select(names, role)), this.context.clock.now()))
      case 'graph':
        return plain(`${JSON.stringify(graphOf(await this.deps.keyFiles.select(names, role)))}\n`)
      case 'peers':
        return this.#peers(names)
      case 'reputation': {
        const scores = this.deps.reputations.keys().flatMap((key) => {
          const record = this.deps.reputations.recordOf(key)
          return record ? [[key, record] as const] : []
        })
        return plain(writeScores(this.#only(names, scores)))
      }
      default: {
        const { text, warnings } = await this.deps.keyFiles.render(format, {
          role,
          named: names.map(parseName),
        })
        return { text, warnings }
      }
    }
  }

  /**
   * A bundle, which is signed statements as text that another node can import. It has every published
   * statement, or those that bear on some names. It comes in pieces, since the whole may not fit in a
   * string.
   */
  bundle(names: readonly string[] = []): AsyncIterable<string> {
    const { ledger, nodeKey } = this.deps
    const { keyring, index } = ledger
    const keys = this.deps.keyFiles
      .knownNames(names)
      .flatMap((name) => [
        ...keyring.rate(name).map(({ source }) => source),
        ...Array.from(keyring.facts.wordsByName.get(name), ({ content }) => content.key),
      ])
    const statements = [...(names.length > 0 ? proofOf(ledger, keys) : index.bySlot.entries())]
    const seal = names.length === 0 ? this.#stateToSeal() : undefined
    return (async function* () {
      const digest = new BundleDigest()
      let written = 0
      for (let start = 0; start < statements.length; start += BUNDLE_PAGE) {
        const wires = await ledger.wiresOf(statements.slice(start, start + BUNDLE_PAGE))
        yield wires.map((wire) => writeBlock(wire)).join('')
        if (seal) digest.add(wires)
        written += wires.length
      }
      // One that is missing, as after a failed write, may be a removal.
      if (seal && written === statements.length)
        yield writeSeal(nodeKey, { ...seal, digest: digest.finish() })
    })()
  }

  /** The format has room only for identities. */
  #peers(names: readonly string[]): Exported {
    const entries = this.#only(names, this.deps.trust.entries())
    const warnings = entries
      .filter(([key, { state }]) => !isIdentity(key) && state === 'blocked')
      .map(([key]) => `the block on the SSH key ${fingerprintOf(key)} is left out`)
    return { text: writePeers(entries.filter(([key]) => isIdentity(key))), warnings }
  }

  /** Undefined outside a team, and while a restore may have lost removals. */
  #stateToSeal(): Omit<Seal, 'digest'> | undefined {
    const { team } = this.deps.teamState
    if (!team || this.deps.recoveryGate.isOn) return undefined
    const at = Math.floor(this.context.clock.now())
    return { at, charter: bodyId(team.charter), keptBans: team.roster.keptBans.length }
  }

  /** The entries of the peers with these names, or all of them if no name is given. */
  #only<T extends readonly [string, unknown]>(names: readonly string[], entries: T[]): T[] {
    const keys = new Set<string>(
      names.map((who) => resolveWho(who, this.deps.ledger.keyring, this.deps.trust)),
    )
    return names.length > 0 ? entries.filter(([key]) => keys.has(key)) : entries
  }
}
