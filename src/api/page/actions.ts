// What an admin's tab can do. Each action is the operation that its command calls: first as a dry run, and then to sign.
import * as z from 'zod'
import { checked } from '../../base/arguments.js'
import type { Clock } from '../../base/clock.js'
import { codeOf, KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { someOf } from '../../base/text.js'
import type { StepOptions, TeamChange } from '../../modules/teams/index.js'
import { Caller } from '../../node/caller.js'
import type { Runtime } from '../../node/runtime.js'
import type { Admission } from './admins.js'
import { newToken } from './guards.js'
import type { News } from './recent.js'
import { progressOf } from './survey.js'
import type { Action, Outcome, Preview, RemovalProgress, Signed } from './team-views.js'

/** How long one request waits for hosts. The tab asks again until all have confirmed. */
const WAIT_MS = 1500
/** How long it waits for peers' news, which may name more hosts, once every host that is known has confirmed. */
const LAST_WAIT_MS = 30_000

const [text, maybe] = [z.string(), z.string().optional()]
const REMOVAL = z.strictObject({
  action: z.literal('remove'),
  name: text,
  role: maybe,
  key: maybe,
  device: maybe,
  reason: maybe,
})
const ACTION: z.ZodType<Action> = z.discriminatedUnion('action', [
  z.strictObject({ action: z.enum(['approve', 'reject']), what: text, reason: maybe }),
  z.strictObject({ action: z.literal('request'), role: text, for: text, reason: text }),
  REMOVAL,
  z.strictObject({
    ...{
      action: z.literal('invite'),
      name: text,
      roles: z.array(text).optional(),
      uses: z.number().optional(),
    },
    ...{ expires: maybe, accessExpires: maybe, via: maybe, host: z.boolean().optional(), reason: maybe },
  }),
])
const TICKET = z.strictObject({ ticket: text })

interface Shown {
  readonly action: Action
  readonly change: TeamChange
  readonly atMs: number
}

export class Actions {
  readonly #node: Caller
  readonly #clock: Clock
  /** What each tab has been shown and has not signed, by ticket. */
  readonly #shown = new WeakMap<Admission, Map<string, Shown>>()

  constructor(
    runtime: Runtime,
    private readonly news: News,
  ) {
    this.#node = new Caller(runtime, ['read', 'change', 'change-team'])
    this.#clock = runtime.components.context.clock
  }

  async preview(tab: Admission, input: unknown): Promise<Preview> {
    const { action } = checked(z.object({ action: ACTION }), { action: input }, 'the page')
    return this.#show(tab, action, await this.#dryRun(action))
  }

  /** Signs what a ticket was shown with. If the effects or the warnings differ by now, it gives the new preview. */
  async sign(tab: Admission, input: unknown, passphrase: Uint8Array | undefined): Promise<Outcome> {
    const { ticket } = checked(TICKET, input, 'the page')
    const tickets = this.#ticketsOf(tab)
    const shown = tickets.get(ticket)
    if (!shown) {
      throw new KithError('NOT_FOUND', {
        message: 'that preview has been signed already, or has ended',
        hint: 'look under History, and start again if it is not there',
      })
    }
    // Taken before anything is awaited, so that a double click signs once.
    tickets.delete(ticket)
    const { action, change } = shown
    try {
      const present = await this.#dryRun(action)
      const isOld = this.#clock.now() - shown.atMs > LIMITS.pagePreviewMs
      if (gistOf(present, isOld) !== gistOf(change, isOld))
        return { changed: this.#show(tab, action, present) }
      const work = (): Promise<Signed> => this.#commit(action, change)
      const signed = await (passphrase ? this.#node.call('with-passphrase', { passphrase, work }) : work())
      return { signed: signed as Signed }
    } catch (error) {
      const code = codeOf(error)
      if (code === 'TEAM_CHANGED') return { changed: this.#show(tab, action, await this.#dryRun(action)) }
      if (code === 'LOCKED' || code === 'WRONG_PASSPHRASE') tickets.set(ticket, shown)
      if (code !== 'LOCKED' || !this.#node.call('status').hasPassphrase) throw error
      throw new KithError('PASSPHRASE_NEEDED', { message: 'your key is locked', hint: 'give its passphrase' })
    } finally {
      this.news.actions++
    }
  }

  /** What `kith team remove --wait` would say after a moment more. */
  async progress(input: unknown): Promise<RemovalProgress> {
    const removal = checked(REMOVAL, input, 'the page')
    const startedMs = performance.now()
    let verdict = await this.#node.call('team-confirmations', { ...removal, waitMs: WAIT_MS })
    // The tab asks no more after a yes, so that must not come from a wait that was cut short.
    if (verdict.waiting.length + verdict.stillLogsIn.length === 0 && performance.now() - startedMs >= WAIT_MS)
      verdict = await this.#node.call('team-confirmations', { ...removal, waitMs: LAST_WAIT_MS })
    const { confirmed, waiting, notes, staysOpenOn } = verdict
    const staysOpen = staysOpenOn ?? [...confirmed, ...waiting]
    return {
      ...progressOf({ ...verdict, confirmed: confirmed.length }, this.#node.call('host-list')),
      notes: [
        ...(staysOpen.length > 0
          ? [
              `on ${someOf(staysOpen)}, SSH connections that are open now stay open: end them there if that matters`,
            ]
          : []),
        ...notes.map((note) => `on ${note.name}: ${note.text}`),
      ],
    }
  }

  #dryRun(action: Action): Promise<TeamChange> {
    return action.action === 'invite'
      ? this.#node.call('invite-preview', action)
      : this.#step(action, { dryRun: true })
  }

  async #commit(action: Action, shown: TeamChange): Promise<Signed> {
    const expect = shown.preview
    const isNew = (warning: string): boolean => !shown.warnings.includes(warning)
    if (action.action !== 'invite') {
      const { done, warnings } = await this.#step(action, { expect })
      return { done, warnings: warnings.filter(isNew) }
    }
    const { done, warnings, token, expires } = await this.#node.call('invite', { ...action, expect })
    return { done, warnings: warnings.filter(isNew), invitation: { token, expires } }
  }

  #step(action: Exclude<Action, { action: 'invite' }>, step: StepOptions): Promise<TeamChange> {
    switch (action.action) {
      case 'approve':
        return this.#node.call('team-approve', action, step)
      case 'reject':
        return this.#node.call('team-reject', action, step)
      case 'request':
        return this.#node.call('access-request', action, step)
      case 'remove':
        return this.#node.call('team-remove', action, step)
    }
  }

  #show(tab: Admission, action: Action, change: TeamChange): Preview {
    const [tickets, ticket] = [this.#ticketsOf(tab), newToken()]
    tickets.set(ticket, { action, change, atMs: this.#clock.now() })
    for (const old of [...tickets.keys()].slice(0, -LIMITS.pageAdminLinks)) tickets.delete(old)
    const { effects, warnings } = change
    return { ticket, effects: effects.map(({ effect, text }) => ({ effect, text })), warnings }
  }

  #ticketsOf(tab: Admission): Map<string, Shown> {
    const tickets = this.#shown.get(tab) ?? new Map<string, Shown>()
    this.#shown.set(tab, tickets)
    return tickets
  }
}

/** An end that was given as `7d` moves while a preview is open, so its hash leaves times out. `withTimes` puts them in. */
const gistOf = ({ preview, warnings, effects }: TeamChange, withTimes: boolean): string =>
  JSON.stringify([preview, warnings, withTimes && effects])
