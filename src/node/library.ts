import { PERMISSIONS } from '../kernel/operations/operation.js'
import { Caller } from './caller.js'
import type { Runtime } from './runtime.js'
import type { KithNode } from './types.js'

async function withoutResult(work: Promise<unknown>): Promise<void> {
  await work
}

/** The library's face of a node. */
export const facadeOf = (runtime: Runtime): KithNode => facadeOver(new Caller(runtime, PERMISSIONS))

/**
 * A method only names its arguments and picks its result: the operation
 * checks them, and says what the node must be fit for. One that is `async` rejects, and never throws.
 *
 * A client gets each method too. If one takes a path or a secret, list that in api/remote-call.ts.
 */
export function facadeOver(node: Pick<Caller, 'call'>): KithNode {
  return {
    id: () => node.call('id'),
    status: () => node.call('status'),
    watch: (listener) => node.call('watch', { listener }),
    stop: async () => withoutResult(node.call('stop')),

    lock: () => void node.call('lock'),
    unlock: async (passphrase, options) => node.call('unlock', { passphrase }, options),
    withPassphrase: async <T>(passphrase: Uint8Array | string, work: () => Promise<T>) =>
      node.call('with-passphrase', { passphrase, work }) as Promise<T>,
    changePassphrase: async (present, next) =>
      node.call('passphrase', { present: present ?? undefined, next }),
    revoke: async (options) => ({ key: (await node.call('revoke', {}, options)).key }),
    rotate: async () => node.call('rotate'),

    add: async (name, keys, options) => node.call('add', { name, keys }, options),
    remove: async (name, keys, options) => (await node.call('remove', { name, keys }, options)).removed,
    addKey: async (keys, options) => node.call('key-add', { keys }, options),
    keyChallenges: (keys, options) => node.call('key-challenges', { keys }, options),
    listKeys: () => node.call('key-list'),
    removeKey: async (keys, options) => (await node.call('key-remove', { keys }, options)).removed,
    retireKey: async (keys, options) => node.call('key-retire', { keys }, options),
    get: (name) => node.call('get', { name }),
    show: (name) => node.call('show', { name }),
    list: async (options) => node.call('list', {}, options),
    vouches: async (name) => node.call('vouches', { name }),
    importKeyExchangeMessage: async (message) => node.call('vouch-import', { message }),

    sign: async (data, options) => node.call('sign', { data }, options),
    verify: (data, signature, options) => node.call('verify', { data, signature }, options),
    signers: (keys, options) => node.call('signers', { keys }, options),
    signRaw: async (data) => node.call('sign-raw', { data }),
    verifyRaw: (data, signature, from) => node.call('verify-raw', { data, signature, from }),
    signEnvelope: async (to, payload) => node.call('envelope-sign', { to, payload }),
    openEnvelope: async (envelope) => node.call('envelope-open', { envelope }),
    export: async (format, names, options) => node.call('export', { format, names }, options),
    import: async (file, options) => node.call('import', { file }, options),

    connect: async (address) => node.call('connect', { address }),
    sync: async (address) => node.call('sync', { address }),
    disconnect: async (address) => withoutResult(node.call('disconnect', { address })),
    peers: () => node.call('peers'),
    pin: async (who) => node.call('pin', { who }),
    block: async (who) => node.call('block', { who }),
    unblock: async (who) => node.call('unblock', { who }),
    forget: async (who) => node.call('forget', { who }),
    alias: async (who, text) => node.call('alias', { who, text }),
    reputation: (who) => node.call('reputation', { who }),
    report: async (who, behaviour, options) => node.call('report', { who, behaviour }, options),
    makeClaim: async (who, options) => node.call('claim-make', { who }, options),
    importClaim: async (claim) => node.call('claim-import', { claim }),
    admit: async (key, options) => node.call('admit', { key }, options),

    send: async (name, draft) => node.call('send', { name }, draft),
    outbox: () => node.call('outbox'),
    cancelMessages: async (ids) => withoutResult(node.call('outbox-cancel', { ids })),
    inbox: async () => node.call('inbox'),
    attachment: async (id) => node.call('inbox-file', { id }),
    deleteMessages: async (ids) => withoutResult(node.call('inbox-delete', { ids })),

    invite: async (name, options) => node.call('invite', { name }, options),
    join: async (token, options) => node.call('join', { token }, options),

    log: async (options) => node.call('log', {}, options),
    doctor: async () => node.call('doctor'),
    backup: async (file, passphrase) => node.call('backup', { file, passphrase }),
    clock: async (options) => node.call('clock', {}, options),
    resume: async () => withoutResult(node.call('resume')),
    devices: {
      invite: async (label, options) => node.call('device-invite', { label }, options),
      list: (options) => node.call('device-list', {}, options),
      remove: async (label, options) => node.call('device-remove', { label }, options),
    },
    team: {
      create: async (name, options) => node.call('team-create', { name }, options),
      add: async (name, options) => node.call('team-add', { name }, options),
      import: async (keys, options) => node.call('team-import', { keys }, options),
      remove: async (name, options) => node.call('team-remove', { name }, options),
      rename: async (from, to, options) => node.call('team-rename', { from, to }, options),
      addAdmin: async (name, options) => node.call('team-admin-add', { name }, options),
      removeAdmin: async (name, options) => node.call('team-admin-remove', { name }, options),
      pardon: async (name, options) => node.call('team-pardon', { name }, options),
      setQuorum: async (quorum, options) => node.call('team-quorum', { quorum }, options),
      spare: async (file, options) => node.call('team-spare', { file }, options),
      recover: async (recovery, options) => node.call('team-recover', { recovery }, options),
      heal: async (options) => node.call('team-heal', {}, options),
      leave: async (options) => node.call('team-leave', {}, options),
      approve: async (what, options) => node.call('team-approve', { what }, options),
      approveAll: async (options) => node.call('team-approve-all', {}, options),
      reject: async (what, options) => node.call('team-reject', { what }, options),
      pending: () => node.call('team-pending'),
      why: (name) => node.call('team-why', { name }),
      status: () => node.call('team-status'),
      ifRevoked: (key) => node.call('team-if-revoked', { key }),
    },
    access: {
      plan: async (file, options) => node.call('access-plan', { file }, options),
      apply: async (file, options) => node.call('access-apply', { file }, options),
      export: async () => node.call('access-export'),
      list: async (filter) => node.call('access-list', {}, filter),
      can: async (name, place) => node.call('access-can', { name, place }),
      history: async (options) => node.call('access-history', {}, options),
      logins: async (options) => node.call('access-logins', {}, options),
      whois: async (keys) => node.call('access-whois', { keys }),
      request: async (role, options) => node.call('access-request', { role }, options),
      requests: () => node.call('access-requests'),
    },
    secrets: {
      set: async (name, value) => node.call('secret-set', { name, value }),
      get: async (name, options) => node.call('secret-get', { name }, options),
      getAll: async (prefix) => node.call('secret-get-all', { prefix }),
      list: (prefix) => node.call('secret-list', { prefix }),
      remove: async (name) => node.call('secret-remove', { name }),
      import: async (file, prefix) => node.call('secret-import', { file, prefix }),
    },
    hosts: {
      list: () => node.call('host-list'),
      invite: async (name, options) => node.call('host-invite', { name }, options),
      retire: async (name, options) => node.call('host-retire', { name }, options),
      acknowledge: async (name, source, options) => node.call('host-acknowledge', { name, source }, options),
    },
    outputs: {
      add: async (format, path, options) => node.call('output-add', { format, path }, options),
      remove: async (path) => node.call('output-remove', { path }),
      list: async () => node.call('output-list'),
    },
  }
}
