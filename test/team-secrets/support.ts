// Real nodes with real stores, which hear only what a test tells them.
import { HOUR_MS } from '../../src/base/time.js'
import type { InviteOptions } from '../../src/modules/teams/join/inviting.js'
import { withUnsealer } from '../../src/crypto/sealed-box.js'
import { withValueOf } from '../../src/modules/team-secrets/keys.js'
import { LOOPBACK } from '../support/cli.js'
import { acme } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'

export const rule = (read: string, write = 'ops', names = 'prod/*') =>
  `[[secrets]]\nnames = ["${names}"]\nread = ${JSON.stringify(read.split(' '))}\nwrite = ${JSON.stringify(write.split(' '))}\n`

export const PROD = '[hosts]\nprod = ["web-*"]\n'
export const [OPS, DEV, HOST] = [{ roles: ['ops'] }, { roles: ['dev'] }, { host: true }]

/** Ana is the admin, and has the role ops. */
export async function teamApart(members: Record<string, InviteOptions>, policy: string) {
  const clock = new MovableClock()
  const { swarm, ana, enrol } = await acme({ clock })
  await ana.team.add('ana', { roles: ['ops'] })
  for (const [name, invitation] of Object.entries(members)) await enrol(name, invitation)
  await ana.access.apply(policy)
  await swarm.converged()
  const names = ['ana', ...Object.keys(members)]
  const restart = async (name: string, offline = true) => {
    await swarm.stop(name)
    return swarm.start(name, { offline, settings: { listen: [LOOPBACK] } })
  }
  for (const name of names) await restart(name)
  const partsOf = (name: string) => swarm.runtimeOf(name).components

  /** Gives some nodes all that one has, or only the statements of some types. */
  async function tell(from: string, to: string, types?: string) {
    const { ledger } = partsOf(from)
    const some = [...ledger.index.bySlot.entries()].filter(
      ({ content }) => types?.split(' ').includes(content.type) ?? true,
    )
    clock.advance(1000)
    for (const name of to.split(' ')) await partsOf(name).ledger.submit(await ledger.wiresOf(some), 'sync')
    clock.advance(1000)
  }

  /** A pulse that Ana first looked at after her next start would give its host a new lease, however late. */
  async function pulseIsAnswered(name: string) {
    const contentsAt = (one: string) =>
      [...partsOf(one).ledger.index.bySlot.entries()].map(({ content }) => content)
    const { at } = await until(() =>
      contentsAt('ana').find((one) => one.type === 'pulse' && one.at > clock.now() - HOUR_MS),
    )
    clock.advance(HOUR_MS / 10) // She gathers pulses for a tenth of a lease.
    await until(() =>
      contentsAt(name).some(
        (one) => one.type === 'roll' && one.entries.some(({ pulseAt }) => pulseAt === at),
      ),
    )
  }

  return {
    ...{ swarm, clock, tell, restart, partsOf },
    on: (name: string) => swarm.node(name),
    tend: (name: string) => partsOf(name).secretChores.tend(),
    set: (name: string, value: string, secret = 'prod/DB') => swarm.node(name).secrets.set(secret, value),
    listed: (name: string, secret = 'prod/DB') =>
      swarm
        .node(name)
        .secrets.list()
        .find((one) => one.name === secret),
    /** The value, or the code of the error. */
    read: (name: string, secret = 'prod/DB', by?: string) =>
      swarm
        .node(name)
        .secrets.get(secret, { by })
        .then(
          ({ secrets }) => Buffer.from(secrets[0].value).toString(),
          ({ code }) => code,
        ),

    /** Someone joins, who has then heard all that Ana has. */
    async joins(name: string, invitation: InviteOptions, pattern = name) {
      const admin = await restart('ana', false)
      const { token } = await admin.invite(pattern, invitation)
      await (await swarm.start(name)).join(token)
      if (invitation.ephemeral) await pulseIsAnswered(name)
      for (const one of [name, 'ana']) await restart(one)
      await tell('ana', name)
    },

    /** Signs whatever it is given, as a program that heeds no policy could. */
    signs(name: string, contents) {
      const { identity, author, ledger } = partsOf(name)
      return identity.use((key) =>
        ledger.commit(
          contents.map((content) => author.sign(key, content)),
          'self',
        ),
      )
    },
    statementsOf: (name: string, type: string) =>
      partsOf(name)
        .ledger.index.issuedBy(partsOf(name).identity.id)
        .map(({ content }) => content)
        .filter((one) => one.type === type),

    /** Every value that an identity's key opens, trying each sealed key in its store on each version there. */
    async allThatOpens(name: string) {
      const { ledger, identity } = partsOf(name)
      const contents = [...ledger.index.bySlot.entries()].map(({ content }) => content)
      const sealed = contents
        .flatMap((one) => (one.type === 'secret-keys' ? one.to : []))
        .flatMap((one) =>
          Array.from({ length: one.sealed.length / 80 }, (_, at) =>
            one.sealed.subarray(at * 80, at * 80 + 80),
          ),
        )
      const values = new Set<string>()
      await identity.use((key) =>
        withUnsealer(key, async (unseal) => {
          for (const one of contents)
            if (one.type === 'secret')
              withValueOf(one, sealed, unseal, (value) => values.add(value.toString()))
        }),
      )
      return [...values].sort()
    },
  }
}
