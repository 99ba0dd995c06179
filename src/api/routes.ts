import { Readable } from 'node:stream'
import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { parseDuration } from '../base/time.js'
import { parseName } from '../core/names.js'
import type { Behaviour } from '../core/reputation.js'
import { parseTrust } from '../core/trust.js'
import { keyText } from '../formats/keys/key-text.js'
import { readCertificate } from '../modules/identity/index.js'
import { notTrusted, parseUse, trustedNameOf, unknownName } from '../modules/names/index.js'
import { parseExportFormat } from '../modules/transfer/index.js'
import { requireOnline } from '../node/facade.js'
import { BOX_ROUTES } from './box-routes.js'
import { PAGE_ROUTES } from './page/routes.js'
import { route, type Call, type Stream } from './route.js'
import { TEAM_ROUTES } from './team-routes.js'
import { UPKEEP_ROUTES } from './upkeep-routes.js'
import { VAULT_ROUTES } from './vault-routes.js'

const { strictObject: object, string, boolean, array } = z
const nothing = object({})
const named = object({ name: string() })
const about = object({ who: string() })
const addressed = object({ address: string() })
const identified = object({ ids: array(string()) })
const source = string().optional()
const uses = array(string()).optional()
const digests = { sha512: 64, sha256: 32 }
const keys = { keys: LIMITS.keyFileBytes }
const certificate = { certificate: LIMITS.keyFileBytes }

/** Gathers what a call warns of, to send with its result. */
async function withWarnings<T>(
  work: (onWarning: (warning: string) => void) => Promise<T>,
): Promise<{ bindings: T; warnings: string[] }> {
  const warnings: string[] = []
  return { bindings: await work((warning) => warnings.push(warning)), warnings }
}

/** A line of JSON for each event. A client that falls too far behind is cut off. */
function watch({ node, runtime, signal }: Call<unknown>): Stream {
  requireOnline(runtime)
  const lines = new Readable({ read: () => undefined })
  const tell = (event: object): void => {
    if (lines.readableLength > LIMITS.watchBacklogBytes) lines.destroy()
    else lines.push(`${JSON.stringify(event)}\n`)
  }
  const { stopping } = runtime.components.context
  const end = (): void => {
    unwatch()
    for (const reason of [signal, stopping]) reason.removeEventListener('abort', end)
    lines.push(null)
  }
  const unwatch = node.watch(tell)
  for (const reason of [signal, stopping]) reason.addEventListener('abort', end)
  tell({ event: 'watching' })
  return lines
}

/** Each is served as `POST /v1/NAME`. */
export const ROUTES = {
  ...TEAM_ROUTES,
  ...UPKEEP_ROUTES,
  ...VAULT_ROUTES,
  ...BOX_ROUTES,
  ...PAGE_ROUTES,
  id: route({ input: nothing, run: ({ node }) => node.id() }),
  status: route({
    input: nothing,
    run: async ({ node, runtime }) => {
      // Only a daemon knows how its files last fared.
      if (!runtime.online) await node.outputs.list()
      return node.status()
    },
  }),
  watch: route({ input: nothing, streams: 'application/x-ndjson', run: watch }),
  stop: route({
    input: nothing,
    run: async ({ node, runtime }) => {
      await node.stop()
      return { stopped: runtime.online !== undefined }
    },
  }),
  lock: route({
    input: nothing,
    run: ({ node }) => {
      node.lock()
      return { locked: true, hasPassphrase: node.status().hasPassphrase }
    },
  }),
  unlock: route({
    input: object({ for: string().optional() }),
    parts: { passphrase: LIMITS.passphraseBytes },
    run: async ({ node, runtime, input, parts }) => {
      const forMs = input.for === undefined ? undefined : parseDuration(input.for)
      requireOnline(runtime)
      await node.unlock(parts.passphrase, { forMs })
      return { locked: false }
    },
  }),
  passphrase: route({
    input: object({ remove: boolean().default(false) }),
    parts: { passphrase: LIMITS.passphraseBytes, next: LIMITS.passphraseBytes },
    run: async ({ node, input, parts, need }) => {
      await node.changePassphrase(parts.passphrase ?? null, input.remove ? null : need('next'))
      return { hasPassphrase: !input.remove }
    },
  }),
  certificate: route({
    input: object({ source }),
    parts: certificate,
    run: ({ runtime, input, need }) => {
      const { keyring } = runtime.components.ledger
      const { issuer } = readCertificate(need('certificate'), input.source)
      return {
        key: keyText(issuer),
        name: trustedNameOf(keyring, issuer) ?? null,
        mine: issuer === keyring.me,
      }
    },
  }),
  revoke: route({
    input: object({ source }),
    parts: certificate,
    signs: true,
    run: async ({ node, input, parts }) => {
      const { peers } = node.status()
      return { ...(await node.revoke({ ...input, certificate: parts.certificate })), peers }
    },
  }),
  rotate: route({ input: nothing, signs: true, run: ({ node }) => node.rotate() }),

  add: route({
    input: named.extend({
      trust: string().default('low'),
      uses,
      expires: string().optional(),
      local: boolean().optional(),
      source,
    }),
    parts: keys,
    signs: true,
    run: ({ node, input, need }) =>
      withWarnings((onWarning) =>
        node.add(input.name, need('keys'), {
          ...input,
          trust: parseTrust(input.trust),
          uses: input.uses?.map(parseUse),
          onWarning,
        }),
      ),
  }),
  remove: route({
    input: named.extend({ source }),
    parts: keys,
    signs: true,
    run: async ({ node, input, parts }) => ({
      removed: await node.remove(input.name, parts.keys, input),
      stillTrusted: node.get(input.name),
    }),
  }),
  'key-add': route({
    input: object({ uses, source }),
    parts: keys,
    signs: true,
    run: ({ node, input, need }) =>
      withWarnings((onWarning) =>
        node.addKey(need('keys'), { ...input, uses: input.uses?.map(parseUse), onWarning }),
      ),
  }),
  'key-remove': route({
    input: object({ source }),
    parts: keys,
    signs: true,
    run: async ({ node, input, need }) => ({ removed: await node.removeKey(need('keys'), input) }),
  }),
  get: route({
    input: named,
    run: ({ node, runtime, input }) => {
      const bindings = node.get(input.name)
      if (bindings.length === 0) throw notTrusted(runtime.components.ledger.keyring, parseName(input.name))
      return bindings
    },
  }),
  show: route({
    input: named,
    run: ({ node, input }) => {
      const bindings = node.show(input.name)
      if (bindings.length === 0) throw unknownName(parseName(input.name))
      return bindings
    },
  }),
  list: route({ input: object({ all: boolean().optional() }), run: ({ node, input }) => node.list(input) }),
  sign: route({
    input: object({ namespace: string().optional() }),
    parts: digests,
    signs: true,
    run: async ({ node, input, need }) => ({ signature: await node.sign({ sha512: need('sha512') }, input) }),
  }),
  verify: route({
    input: object({ namespace: string().optional(), from: string().optional(), source }),
    parts: { ...digests, signature: LIMITS.signatureFileBytes },
    run: ({ node, input, parts, need }) =>
      node.verify({ sha512: need('sha512'), sha256: parts.sha256 }, need('signature'), input),
  }),
  export: route({
    input: object({ format: string(), names: array(string()).optional(), role: string().optional() }),
    run: ({ node, input }) => node.export(parseExportFormat(input.format), input.names, input),
  }),
  bundle: route({
    input: object({ names: array(string()).optional() }),
    streams: 'application/x-pem-file',
    run: ({ runtime, input }): Stream => runtime.components.exports.bundle(input.names),
  }),
  import: route({
    input: object({ source }),
    parts: { file: LIMITS.bundleBytes },
    signs: true,
    run: ({ node, input, need }) => node.import(need('file'), input),
  }),

  connect: route({ input: addressed, run: ({ node, input }) => node.connect(input.address) }),
  disconnect: route({
    input: addressed,
    run: ({ node, input }) => node.disconnect(input.address).then(() => input),
  }),
  peers: route({ input: nothing, run: ({ node }) => node.peers() }),
  pin: route({ input: about, run: ({ node, input }) => node.pin(input.who) }),
  block: route({ input: about, run: ({ node, input }) => node.block(input.who) }),
  unblock: route({ input: about, run: ({ node, input }) => node.unblock(input.who) }),
  forget: route({ input: about, run: ({ node, input }) => node.forget(input.who) }),
  alias: route({
    input: about.extend({ text: string() }),
    run: ({ node, input }) => node.alias(input.who, input.text),
  }),
  reputation: route({ input: about.partial(), run: ({ node, input }) => node.reputation(input.who) }),
  report: route({
    input: about.extend({ behaviour: string() }),
    run: ({ node, input }) => node.report(input.who, input.behaviour as Behaviour),
  }),

  send: route({
    input: named.extend({ fileName: string().default('file') }),
    parts: { text: LIMITS.messageBytes, file: LIMITS.messageBytes },
    run: ({ node, input, parts: { text, file } }) =>
      node.send(input.name, { text, file: file && { name: input.fileName, bytes: file } }),
  }),
  outbox: route({ input: nothing, run: ({ node }) => node.outbox() }),
  'outbox-cancel': route({
    input: identified,
    run: ({ node, input }) => node.cancelMessages(input.ids).then(() => input),
  }),
  inbox: route({ input: nothing, signs: true, run: ({ node }) => node.inbox() }),
  'inbox-file': route({
    input: object({ id: string() }),
    signs: true,
    streams: 'application/octet-stream',
    run: async ({ node, input }): Promise<Stream> => [(await node.attachment(input.id)).bytes],
  }),
  'inbox-delete': route({
    input: identified,
    run: ({ node, input }) => node.deleteMessages(input.ids).then(() => input),
  }),
}

export type RouteName = keyof typeof ROUTES
export type InputOf<N extends RouteName> = z.input<(typeof ROUTES)[N]['input']>
export type OutputOf<N extends RouteName> = Awaited<ReturnType<(typeof ROUTES)[N]['run']>>
