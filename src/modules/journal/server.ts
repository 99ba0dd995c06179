import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS } from '../../base/time.js'
import { identityId, type KeyId } from '../../core/keys.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import type { RecoveryGate } from '../../kernel/recovery-gate.js'
import type { ManagedFiles } from '../access/index.js'
import type { TeamState } from '../membership/index.js'
import type { Sessions } from '../sync/index.js'
import type { LoginRecorder } from './login-recorder.js'
import * as protocol from './protocol.js'
import type { Recorder } from './recorder.js'
import type { Shelf } from './shelf.js'

export interface JournalServerDeps {
  readonly nodeKey: Signer
  readonly sessions: Sessions
  readonly teamState: TeamState
  readonly recoveryGate: RecoveryGate
  readonly outputs: ManagedFiles
  readonly recorder: Recorder
  readonly loginRecorder: LoginRecorder
  readonly shelf: Shelf
}

/** Gives this host's own journals to those who may read them. Copies of other hosts' are never passed on. */
export class JournalServer {
  /** How often each reader has asked in the present minute. */
  #asked = { minute: 0, counts: new Map<KeyId, number>() }

  constructor(
    private readonly context: Context,
    private readonly deps: JournalServerDeps,
  ) {}

  listen(): Promise<void> {
    return this.deps.sessions.serve(protocol.JOURNAL, ({ key }, request) => this.answer(key, request))
  }

  async answer(asker: KeyId, bytes: Uint8Array): Promise<Uint8Array> {
    const { teamState, recoveryGate, outputs, recorder, shelf, nodeKey } = this.deps
    const request = protocol.readRequest(bytes)
    const { team } = teamState
    if (team && !protocol.mayReadJournals(team, asker)) return protocol.writeRefusal('refused')
    // A restored host may not have heard that the asker has been removed.
    if (!team || recoveryGate.isOn) return protocol.writeRefusal('held')
    if (!this.#mayAsk(asker)) return protocol.writeRefusal('busy')
    const own = (): ReturnType<Shelf['volumes']> =>
      shelf.volumes().filter(({ isOwn, last }) => isOwn && last.team === team.charter.team)

    if (request[0] === 'entries') {
      const [, journal, from] = request
      const { entries, bytes: room } = protocol.PAGE
      const volume = own().find(
        ({ first, last }) => last.journal === journal && first <= from && from <= last.number,
      )
      return protocol.writeEntries(volume ? await shelf.page(volume.id, from, entries, room) : [])
    }
    if (!recorder.hasLooked) await outputs.refresh()
    await this.deps.loginRecorder.catchUp()
    const now = Math.floor(this.context.expiryClock.now())
    const current = await recorder.currentVolume()
    const heads = own().map(({ id, isOpen, last, snapshots }): protocol.Head => ({
      ...last,
      snapshots: snapshots.map(({ number }) => number),
      status:
        id === current
          ? 'current'
          : isOpen && last.node === identityId(nodeKey.publicKey)
            ? 'behind'
            : 'closed',
    }))
    return protocol.writeHeads({ now, heads: heads.slice(-LIMITS.hostJournals) })
  }

  #mayAsk(asker: KeyId): boolean {
    const minute = Math.floor(this.context.clock.now() / MINUTE_MS)
    if (minute !== this.#asked.minute) this.#asked = { minute, counts: new Map() }
    const count = (this.#asked.counts.get(asker) ?? 0) + 1
    this.#asked.counts.set(asker, count)
    return count <= LIMITS.journalRequestsPerMinute
  }
}
