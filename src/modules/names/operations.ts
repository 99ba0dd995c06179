import * as z from 'zod'
import { bytes, bytesOrText } from '../../base/arguments.js'
import { LIMITS } from '../../base/limits.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { parseName } from '../../core/names.js'
import { parseTrust } from '../../core/trust.js'
import { parseIdentity } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import {
  digest,
  flag,
  keys,
  moment,
  nullMeansAbsent,
  onWarning,
  optionalKeys,
  pieces,
  raw,
  source,
  text,
  texts,
  uses,
} from '../../kernel/operations/fields.js'
import { LazyList } from '../../kernel/operations/long-list.js'
import { inProcessOnly, operationsOn } from '../../kernel/operations/operation.js'
import type { Binding } from '../../kernel/views.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { notTrusted, toBinding, unknownName } from './bindings.js'
import { importKeyExchangeMessage, type Directory } from './directory.js'
import { parseUse } from './key-input.js'
import { liftedByListing, liftedByVouch } from './lifted-limits.js'
import type { OwnKeys } from './own-keys.js'
import { signData, verifyData, type Past } from './signatures.js'
import { signRaw, verifyRaw } from './raw-signatures.js'
import type { Vouching } from './vouching.js'

export interface NameDeps {
  readonly context: Context
  readonly ledger: Ledger
  readonly signers: Pick<Past, 'formerSigner'>
  readonly author: Author
  readonly directory: Directory
  readonly vouching: Vouching
  readonly ownKeys: OwnKeys
  /** Takes what is signed to the team's other nodes, and warns if it reaches none. */
  readonly catchUp: { publishing<T>(sign: () => Promise<T>): Promise<{ result: T; warnings: string[] }> }
}

const operation = operationsOn<NameDeps>()

const vouchFields = {
  name: text,
  keys,
  trust: nullMeansAbsent(text.default('low')),
  uses,
  expires: moment.optional(),
  local: flag,
  source,
  pieces,
}
const ownKeyFields = { keys, uses, source, pieces, proofs: texts.optional() }

const digests = { sha512: digest(64), sha256: raw(bytes.optional(), 32) }
const data = z.union([bytes, z.object(digests)], 'expected a Uint8Array, or its digests')
const namespace = text.optional()
const verifyFields = {
  signature: raw(bytesOrText, LIMITS.signatureFileBytes),
  namespace,
  from: text.optional(),
  at: moment.optional(),
  source,
}

/** The socket has no callbacks, so what a call warns of goes out with its result. */
async function withWarnings(
  work: (onWarning: (warning: string) => void) => Promise<Binding[]>,
): Promise<{ bindings: Binding[]; warnings: string[] }> {
  const warnings: string[] = []
  return { bindings: await work((warning) => warnings.push(warning)), warnings }
}

const keyringNumbers = new WeakMap<Keyring, number>()
let keyringCount = 0

/** Text that changes whenever a rating may have. A rotation makes a new keyring, which counts from 0 again. */
function revisionOf(keyring: Keyring): string {
  if (!keyringNumbers.has(keyring)) keyringNumbers.set(keyring, ++keyringCount)
  return [keyringNumbers.get(keyring), keyring.revision].join('.')
}

export const NAME_OPERATIONS = {
  add: operation({
    needs: 'no-gaps',
    permission: 'change',
    signs: true,
    input: { ...vouchFields, onWarning },
    run: ({ vouching }, input) =>
      vouching.add(input.name, input.keys, {
        ...input,
        trust: parseTrust(input.trust),
        uses: input.uses?.map(parseUse),
      }),
    request: vouchFields,
    serve: (_deps, request, { run }) => withWarnings((onWarning) => run({ ...request, onWarning })),
  }),
  'add-preview': operation({
    needs: 'running',
    permission: 'read-private',
    input: vouchFields,
    run: ({ ledger }, input) => ({
      widening: liftedByVouch(ledger.keyring, input.name, input.keys, {
        ...input,
        uses: input.uses?.map(parseUse),
      }),
    }),
  }),
  'key-add-preview': operation({
    needs: 'running',
    permission: 'read-private',
    input: { keys, uses, source, pieces },
    run: ({ ledger }, input) => ({
      widening: liftedByListing(ledger.keyring, input.keys, { ...input, uses: input.uses?.map(parseUse) }),
    }),
  }),
  remove: operation({
    needs: 'no-gaps',
    permission: 'change',
    signs: true,
    input: { name: text, keys: optionalKeys, source, pieces },
    run: async ({ vouching, directory }, input) => ({
      removed: await vouching.remove(input.name, input.keys, input),
      stillTrusted: directory.get(input.name),
    }),
  }),
  'key-add': operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { ...ownKeyFields, onWarning },
    run: ({ ownKeys }, input) => ownKeys.add(input.keys, { ...input, uses: input.uses?.map(parseUse) }),
    request: ownKeyFields,
    serve: ({ catchUp }, request, { run }) =>
      withWarnings(async (onWarning) => {
        const { result, warnings } = await catchUp.publishing(() => run({ ...request, onWarning }))
        for (const warning of warnings) onWarning(warning)
        return result
      }),
  }),
  'key-remove': operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { keys, source, pieces },
    run: ({ ownKeys }, input) => ownKeys.remove(input.keys, input),
    serve: async ({ catchUp }, request, { run }): Promise<{ removed: string[]; warnings?: string[] }> => {
      const { result, warnings: unheard } = await catchUp.publishing(() => run(request))
      const warnings = [...result.warnings, ...unheard]
      return { removed: result.removed, ...(warnings.length > 0 && { warnings }) }
    },
  }),
  'key-retire': operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { keys, source, pieces },
    run: ({ ownKeys }, input) => ownKeys.retire(input.keys, input),
    serve: async ({ catchUp }, request, { run }): Promise<{ retired: string[]; warnings: string[] }> => {
      const { result, warnings } = await catchUp.publishing(() => run(request))
      return { ...result, warnings: [...result.warnings, ...warnings] }
    },
  }),
  'key-challenges': operation({
    needs: 'running',
    permission: 'read',
    input: { keys, source },
    run: ({ ownKeys }, input) => ownKeys.challenges(input.keys, input.source),
  }),
  'key-list': operation({
    needs: 'complete-store',
    permission: 'read',
    input: {},
    run: ({ ownKeys }) => ownKeys.list(),
  }),

  // For these two the library gives an empty list, where the socket says why there is nothing.
  get: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { name: text },
    run: ({ directory }, { name }) => directory.get(name),
    serve: ({ ledger }, { name }, { run }) => {
      const bindings = run({ name })
      if (bindings.length === 0) throw notTrusted(ledger.keyring, parseName(name))
      return bindings
    },
  }),
  show: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { name: text },
    run: ({ directory }, { name }) => directory.show(name),
    serve: (_deps, { name }, { run }) => {
      const bindings = run({ name })
      if (bindings.length === 0) throw unknownName(parseName(name))
      return bindings
    },
  }),
  list: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { all: flag },
    run: ({ directory }, { all }) => directory.list(all),
    serve: async ({ directory }, { all }) => LazyList.of(await directory.listed(all), toBinding),
  }),
  vouches: inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'read',
      input: { name: text },
      run: ({ directory }, { name }) => directory.vouches(name),
    }),
  ),
  'vouch-import': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'change',
      input: { message: bytes },
      run: ({ ledger }, { message }) => importKeyExchangeMessage(ledger, message),
    }),
  ),

  /** Whether an identity, by default mine, is revoked, retired or blocked. */
  standing: inProcessOnly(
    operation({
      needs: 'running',
      permission: 'read',
      input: { key: text.optional() },
      run: ({ ledger: { keyring } }, { key }) => ({
        bar: keyring.facts.lineage.barOf(key === undefined ? keyring.me : parseIdentity(key)) ?? null,
      }),
    }),
  ),
  'ratings-revision': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'read',
      input: {},
      run: ({ ledger }) => revisionOf(ledger.keyring),
    }),
  ),
  /** Every rating, for the page to draw. Undefined if the caller has that revision already. */
  ratings: inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'read',
      input: { unlessRevision: text.optional() },
      run: async ({ ledger, directory }, { unlessRevision }) => {
        if (unlessRevision === revisionOf(ledger.keyring)) return undefined
        const ratings = await directory.rateAll()
        const { keyring } = ledger
        return { ratings, keyring, revision: revisionOf(keyring) }
      },
    }),
  ),

  sign: operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { data, namespace },
    run: ({ author }, input) => author.change((key) => Promise.resolve(signData(key, input.data, input))),
    request: { ...digests, namespace },
    serve: async (_deps, request, { run }) => ({ signature: await run({ ...request, data: request }) }),
  }),
  'sign-raw': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'change',
      input: { data: bytes },
      run: ({ author }, input) => author.change((key) => Promise.resolve(signRaw(key, input.data))),
    }),
  ),
  'verify-raw': inProcessOnly(
    operation({
      needs: 'complete-store',
      permission: 'read',
      input: { data: bytes, signature: bytes, from: text },
      run: ({ ledger }, input) => verifyRaw(ledger.keyring, input.data, input.signature, input.from),
    }),
  ),
  verify: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { data, ...verifyFields },
    run: ({ context, ledger, signers }, input) =>
      verifyData(ledger.keyring, input.data, input.signature, input, {
        nowMs: context.expiryClock.now(),
        formerSigner: (key) => signers.formerSigner(key),
      }),
    request: { ...digests, ...verifyFields },
    serve: (_deps, request, { run }) => run({ ...request, data: request }),
  }),
}
