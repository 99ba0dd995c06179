import { KithError } from '../base/errors.js'
import { signData, verifyData } from '../modules/names/index.js'
import { Peers } from '../modules/sync/index.js'
import { Inviting, Teams } from '../modules/teams/index.js'
import { backUp, examine, logOf } from '../modules/upkeep/index.js'
import { expectedAddresses } from '../net/address.js'
import { refusingWhileBlind } from './blind.js'
import type { Online } from './online.js'
import type { Runtime } from './runtime.js'
import { idOf, statusOf } from './status.js'
import type { KithNode } from './types.js'

export function requireOnline({ online }: Runtime): Online {
  if (online) return online
  throw new KithError('DAEMON_NOT_RUNNING', {
    message: 'this needs the network, and no daemon is running',
    hint: 'start one with "kith daemon", then try again',
  })
}

/** The public face of a node. It only hands each call to the service that does it. */
export function facadeOf(runtime: Runtime): KithNode {
  const { components, online } = runtime
  const { context, identity, ledger, author, vouching, succession, directory, inbox, outbox, outputs } =
    components
  const peers = new Peers({ ...components, network: () => online })

  const teams = new Teams(context, { ...components, network: () => online })
  const addresses = (): string[] => online?.host.addresses ?? expectedAddresses(context.settings)
  const inviting = new Inviting(context, { ...components, addresses })

  const node: KithNode = {
    id: () => idOf(runtime),
    status: () => statusOf(runtime),
    watch: (listener) => context.events.listen(listener),
    stop: () => runtime.stop(),

    lock: () => identity.lock(),
    unlock: async (passphrase, options) => identity.unlock(passphrase, options?.forMs),
    withPassphrase: async (passphrase, work) => identity.withPassphrase(passphrase, work),
    changePassphrase: async (present, next) =>
      identity.changePassphrase(present ?? undefined, next ?? undefined),
    revoke: async (options) => ({ key: await succession.revoke(options?.certificate, options?.source) }),
    rotate: async () => ({
      ...(await succession.rotate(inbox.handOver, teams.seatHandover)),
      ...idOf(runtime),
    }),

    add: async (name, keys, options) => vouching.add(name, keys, options),
    remove: async (name, keys, options) => vouching.remove(name, keys, options?.source),
    addKey: async (keys, options) => vouching.addOwnKeys(keys, options),
    removeKey: async (keys, options) => vouching.removeOwnKeys(keys, options?.source),
    get: (name) => directory.get(name),
    show: (name) => directory.show(name),
    list: async (options) => directory.list(options?.all),
    vouches: async (name) => directory.vouches(name),

    sign: async (data, options) => author.change((key) => Promise.resolve(signData(key, data, options))),
    verify: (data, signature, options) => verifyData(ledger.keyring, data, signature, options),
    export: async (format, names, options) => components.exports.export(format, names, options),
    import: async (file, options) => components.imports.import(file, options?.source),

    connect: async (address) => peers.describe((await requireOnline(runtime).dialer.connect(address)).key),
    disconnect: async (address) => peers.disconnect(address),
    peers: () => peers.list(),
    pin: async (who) => peers.pin(who),
    block: async (who) => peers.block(who),
    unblock: async (who) => peers.unblock(who),
    forget: async (who) => peers.forget(who),
    alias: async (who, text) => peers.alias(who, text),
    reputation: (who) => peers.reputation(who),
    report: async (who, behaviour) => peers.report(who, behaviour),

    send: async (name, draft) => {
      author.requireGoodStanding()
      const entry = await outbox.add(name, draft)
      await online?.courier.deliverTo(entry[1].to)
      return outbox.describe(entry)
    },
    outbox: () => outbox.entries().map((entry) => outbox.describe(entry)),
    cancelMessages: async (ids) => outbox.cancel(ids),
    inbox: async () => inbox.list(),
    attachment: async (id) => inbox.attachment(id),
    deleteMessages: async (ids) => inbox.delete(ids),

    invite: async (name, options) => inviting.invite(name, options ?? {}),
    join: async (token, options) => requireOnline(runtime).joining.join(token, options),

    log: async (options) => logOf(components, options),
    doctor: async () => {
      const sessions = online?.sessions.all().filter(({ syncedFromMs }) => syncedFromMs !== undefined)
      return examine({ ...components, synced: sessions?.map(({ key }) => key) })
    },
    backup: async (file, passphrase) => backUp(components, file, passphrase),
    clock: async (options) => {
      if (options?.accept) {
        await context.expiryClock.accept()
        ledger.webChanged()
      }
      return context.expiryClock.status()
    },
    resume: async () => {
      await components.recoveryGate.release()
      await outputs.refresh()
    },
    team: {
      create: async (name, options) => teams.create(name, options),
      add: async (name, options) => teams.add(name, options),
      import: async (file, options) => teams.import(file, options),
      remove: async (name, options) => teams.remove(name, options),
      addAdmin: async (name, options) => teams.addAdmin(name, options),
      removeAdmin: async (name, options) => teams.removeAdmin(name, options),
      setQuorum: async (quorum, options) => teams.setQuorum(quorum, options),
      spare: async (file, options) => teams.replaceSpare(file, options),
      recover: async (recovery, options) => teams.recover(recovery, options),
      heal: async (options) => teams.heal(options),
      leave: async (options) => teams.leave(options),
      approve: async (what, options) => teams.approve(what, options),
      pending: () => teams.pending(),
      why: (name) => teams.why(name),
      status: () => teams.status(),
      ifRevoked: (key) => teams.ifRevoked(key),
    },
    outputs: {
      add: async (format, path, options) => outputs.add(format, path, options),
      remove: async (path) => outputs.remove(path),
      list: async () => {
        await outputs.refresh()
        return outputs.list()
      },
    },
  }
  return refusingOnceStopped(refusingWhileBlind(node, components), context.stopping)
}

/** A stopped node hears of no revocation, so it must not go on answering from memory. */
function refusingOnceStopped<T extends object>(node: T, stopping: AbortSignal): T {
  type Method = (...args: unknown[]) => unknown
  const guarded = Object.entries(node as unknown as Record<string, Method | object>).map(
    ([name, member]): [string, Method | object] => {
      if (typeof member !== 'function') return [name, refusingOnceStopped(member, stopping)]
      const method = member as Method
      if (name === 'stop' || name === 'id') return [name, method]
      const isAsync = method.constructor.name === 'AsyncFunction'
      return [
        name,
        (...args: unknown[]) => {
          if (isAsync && stopping.aborted) return Promise.reject(stopping.reason as Error)
          stopping.throwIfAborted()
          return method(...args)
        },
      ]
    },
  )
  return Object.fromEntries(guarded) as T
}
