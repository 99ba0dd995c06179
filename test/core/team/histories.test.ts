import fc from 'fast-check'
import { expect, test } from 'vitest'
import { fromBinary, toHex } from '../../../src/base/bytes.js'
import type { KeyId } from '../../../src/core/keys.js'
import { bodyId } from '../../../src/core/kinds/body-id.js'
import type { Charter } from '../../../src/core/kinds/charter.js'
import type { Readable } from '../../../src/core/kinds/content.js'
import { enrolmentId } from '../../../src/core/kinds/enrolment.js'
import { invitationId, type Terms } from '../../../src/core/kinds/invitation.js'
import { isInForceAt } from '../../../src/core/team/roles.js'
import type { Verified } from '../../../src/crypto/statements.js'
import { accessPlan } from '../../../src/modules/access/plan/plan.js'
import { grantOf } from '../../../src/modules/teams/admin/granting.js'
import { banOf } from '../../../src/modules/teams/admin/ban-drafts.js'
import { Person } from '../../support/people.js'
import * as model from './model.js'
import { cast, nodeOf, NOW, roleFor, seatFor, Site, spareOf, TEAM, termsFor, useOf } from './support.js'

const members = Object.values(cast)
const everyone = [...members, ...members.map(spareOf), ...members.map(nodeOf)]
const nameOf = (key: KeyId) => everyone.find((one) => one.key === key)?.name ?? ''
const called = (name: string) => everyone.filter((one) => one.name === name)[0]
const keysOf = ({ seats }: Charter) =>
  seats.map(({ key, spare }) => (spare ? [key, spare] : [key]).map(nameOf))

/** Statements that arrive together, and what they say in the model's words. */
interface News {
  statements: Verified[]
  said: model.Said
}
type Saying = model.Said extends infer S ? (S extends unknown ? Omit<S, 'by' | 'order'> : never) : never

/** Three nodes that hear of each other only now and then, in part and in any order. */
class History {
  readonly sites: Site[]
  readonly #news = new Map<Site, News[]>()
  readonly #charters = new Map<string, model.Charter>()
  readonly #invitations: { token: Person; terms: Terms; invitation: model.Invitation }[] = []
  readonly #origin: Site
  #order = 10_000

  constructor(
    private readonly below: (limit: number) => number,
    private readonly seen: Set<string>,
  ) {
    this.#origin = Site.founded(members.slice(0, 3), 1 + below(2))
    this.#origin.keepsBans = false
    const { charter } = this.#origin
    const roles = members
      .slice(0, 3)
      .map(({ name }) => ({ who: name, role: 'member', options: '', until: Infinity, cites: [] }))
    this.#note(charter, undefined, { roles, bans: [], invitations: [] })
    this.sites = [0, 1, 2].map(() => this.#origin.copy())
    for (const site of this.sites) this.#news.set(site, [])
  }

  step() {
    const site = this.#pick(this.sites)
    const moves = [
      ...[
        this.#grant,
        this.#grant,
        this.#grant,
        this.#ban,
        this.#amend,
        this.#invite,
        this.#enrol,
        this.#enrol,
      ],
      ...[this.#meet, this.#meet, this.#meet, this.#retire, this.#wait],
    ]
    this.#pick(moves)(site)
    this.#check(site)
  }

  /** The partitions end. */
  settle() {
    const all = [...new Set([...this.#news.values()].flat())]
    for (const site of this.sites) this.#tell(site, this.#shuffled(all))
    for (const site of this.sites) {
      this.#check(site)
      const fresh = this.#origin.copy()
      fresh.hears(this.#shuffled(site.heard))
      fresh.charter = site.charter
      for (const other of [fresh, ...this.sites]) {
        if (bodyId(other.charter) !== bodyId(site.charter)) this.seen.add('split')
        else expect(answersOf(other)).toEqual(answersOf(site))
      }
    }
  }

  #check(site: Site) {
    const lasting = (roles: Omit<model.Role, 'cites'>[]) => {
      const ends: Record<string, number> = {}
      for (const { who, role, options, until } of roles)
        ends[`${who} ${role} ${options}`] = Math.max(until, ends[`${who} ${role} ${options}`] ?? 0)
      return ends
    }
    const { assignments, lapses } = site.team.roster
    const real = assignments.filter(isInForceAt(site.nowMs)).map(({ key, role, options, expiresAt }) => ({
      who: nameOf(key),
      role,
      options,
      until: expiresAt ?? Infinity,
    }))
    expect(lasting(real)).toEqual(lasting(this.#state(site).roles))
    for (const { basis } of assignments) this.seen.add(basis)
    for (const { cause } of lapses) this.seen.add(cause)
    if (assignments.some(({ cites }) => cites.length > 0)) this.seen.add('readmitted')
    if (real.length < assignments.length) this.seen.add('expired')
  }

  #tell(site: Site, news: News[]) {
    for (const one of news) {
      if (this.#news.get(site)?.includes(one)) continue
      const before = this.#charterOf(site)
      this.#news.get(site)?.push(one)
      site.hears(one.statements)
      const said = this.#said(site)
      const reachable = new Set([before])
      for (const charter of reachable)
        for (const next of model.nextCharters(said, charter)) reachable.add(next)
      expect(reachable.has(this.#charterOf(site)), 'a quorum signed each step').toBe(true)
      expect(
        model.nextCharters(said, this.#charterOf(site)).length,
        'only a fork holds a node back',
      ).not.toBe(1)
      if (this.#charterOf(site) !== before) this.seen.add('adopted')
    }
  }

  #say(site: Site, signer: Person, contents: Readable[], saying: (id: string) => Saying) {
    const order = ++this.#order
    const statements = contents.map((content) => signer.says(content, order))
    const said = { ...saying(toHex(fromBinary(statements[0].id))), by: signer.name, order }
    this.#tell(site, [{ statements, said }])
  }

  /** Mostly keys with a seat, and sometimes anyone. */
  #signers(site: Site) {
    const seated = keysOf(site.charter).flat().map(called)
    return Array.from({ length: 1 + this.below(3) }, () => this.#pick(this.below(5) > 0 ? seated : everyone))
  }

  readonly #grant = (site: Site) => {
    const [who, role] = [this.#pick(members), this.#pick(['db', 'web'])]
    for (const signer of this.#signers(site)) {
      const options = this.below(6) > 0 ? '' : 'no-pty'
      const expiresAt = this.#pick([undefined, site.nowMs + 100, site.nowMs + 300])
      const honest = grantOf(site.team, roleFor(who, role, { options, expiresAt }))
      const charter = this.below(8) > 0 ? honest.charter : this.#pick([...this.#charters.keys()])
      const ids = site.team.roster.bans.bearingOn(who.key, role).map(({ id }) => id)
      const cites = ids.filter(() => this.below(6) > 0)
      const plain = { who: who.name, role, options, until: expiresAt ?? Infinity, cites }
      this.#say(site, signer, [{ ...honest, charter, cites }], () => ({
        is: 'grant',
        under: charter,
        role: plain,
      }))
    }
  }

  readonly #ban = (site: Site) => {
    const [who, role] = [this.#pick(members), this.#pick([undefined, 'db'])]
    const invited = this.below(4) > 0 ? undefined : this.#invitations.at(-1)
    const ban = banOf(
      site.team,
      invited ? { invitation: invitationId(invited.terms) } : { key: who.key, role },
      'x',
    )
    const target = invited ? { invitation: invited.token.name } : { who: who.name, role }
    const signer = this.below(5) > 0 ? this.#signers(site)[0] : who
    this.#say(site, signer, [ban], (id) => ({
      is: 'ban',
      ban: { id, ...target, keeps: [...ban.details.keeps] },
    }))
  }

  readonly #amend = (site: Site) => {
    const seats = this.#shuffled(members)
      .slice(0, 2 + this.below(2))
      .map((admin) => ({ ...seatFor(admin), ...(this.below(3) === 0 && { spare: undefined }) }))
    const undoes = this.below(4) === 0
    const change = { seats, quorum: 1 + this.below(2), name: `v${++this.#order}` }
    const { charter, contents } = site.amended(change, () => (undoes ? { bans: [] } : {}))
    const plain = this.#note(charter, bodyId(site.charter), {
      ...this.#state(site),
      ...(undoes && { bans: [] }),
    })
    for (const signer of this.#signers(site))
      this.#say(site, signer, contents, () => ({ is: 'charter', charter: plain }))
  }

  readonly #invite = (site: Site) => {
    const [token, witness, uses] = [new Person(`token${this.#order}`), this.#pick(members), 1 + this.below(2)]
    const terms = termsFor(token, witness, { uses, expiresAt: site.nowMs + 300 })
    const invitation = { token: token.name, role: 'web', uses, until: terms.expiresAt, witness: witness.name }
    this.#invitations.push({ token, terms, invitation })
    const under = bodyId(site.charter)
    const content = { type: 'invitation', team: TEAM, charter: under, ...terms } as const
    for (const signer of this.#signers(site))
      this.#say(site, signer, [content], () => ({ is: 'invitation', under, invitation }))
  }

  readonly #enrol = (site: Site) => {
    if (this.#invitations.length === 0) return
    const [{ token, invitation }, who] = [this.#pick(this.#invitations), this.#pick(members)]
    // No two at one time. Some are backdated, and some too late.
    const at = this.#pick([1, 1, -1, 50]) * ++this.#order + NOW - 20_000
    const use = useOf(token, who, at)
    const signer = this.below(5) > 0 ? called(`${invitation.witness}-node`) : this.#pick(everyone)
    this.#say(site, signer, [use], () => ({
      is: 'use',
      id: enrolmentId(use),
      token: token.name,
      who: who.name,
      at,
    }))
  }

  readonly #retire = (site: Site) => {
    const [who, to] = this.#shuffled(members)
    const revoked = this.#pick([who, spareOf(who), undefined])
    if (revoked) return this.#say(site, revoked, [{ type: 'revoke' }], () => ({ is: 'revoke' }))
    const order = ++this.#order
    this.#tell(site, [
      { statements: [who.rotatesTo(to, order)], said: { is: 'rotate', by: who.name, to: to.name, order } },
    ])
  }

  readonly #meet = (site: Site) => {
    const news = this.#shuffled(this.#news.get(this.#pick(this.sites)) ?? [])
    this.#tell(
      site,
      news.filter(() => this.below(5) > 0),
    )
  }

  readonly #wait = () => {
    for (const site of this.sites) site.nowMs += 100
  }

  #note(charter: Charter, parent: string | undefined, carried: ReturnType<typeof model.stateUnder>) {
    const plain = { id: bodyId(charter), parent, seats: keysOf(charter), quorum: charter.quorum, ...carried }
    this.#charters.set(plain.id, plain)
    return plain
  }

  #charterOf(site: Site) {
    return [...this.#charters.values()].filter(({ id }) => id === bodyId(site.charter))[0]
  }

  #said(site: Site) {
    return this.#news.get(site)?.map(({ said }) => said) ?? []
  }

  #state(site: Site) {
    return model.stateUnder(this.#said(site), this.#charterOf(site), site.nowMs)
  }

  #pick<T>(items: readonly T[]) {
    return items[this.below(items.length)]
  }

  #shuffled<T>(items: readonly T[]) {
    const rest = [...items]
    return items.map(() => rest.splice(this.below(rest.length), 1)[0])
  }
}

function answersOf({ team: { roster, world } }: Site) {
  const roles = roster.assignments.map((role) => ({ ...role, cites: [] }))
  return {
    roles,
    invitations: roster.invitations.map(({ id, usesLeft }) => [id, usesLeft]),
    digest: accessPlan({ roster, world, nowMs: 0 }).digest,
  }
}

test('no key holds a role without a quorum, and nodes on one charter agree, in random histories', () => {
  const seen = new Set<string>()
  fc.assert(
    fc.property(fc.noShrink(fc.infiniteStream(fc.noBias(fc.nat()))), (numbers) => {
      const history = new History((limit) => (numbers.next().value as number) % limit, seen)
      for (let step = 0; step < 50; step++) history.step()
      history.settle()
    }),
    { seed: 4, numRuns: 50 },
  )
  expect([...seen].sort().join(' ')).toBe(
    'adopted banned checkpoint expired grant invitation moved readmitted revoked split',
  )
}, 120_000)
