import { badRequest, KithError } from '../../base/errors.js'
import { listOf, plural, quote } from '../../base/text.js'
import { DEFAULT_USES, USES, type KeyId, type Use } from '../../core/keys.js'
import { ownTypeOf, usesToState } from '../../core/stand-ins.js'
import { knownHostMatches, readKeys, type FoundKey } from '../../formats/keys/key-file.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'

/** One public key as text, or the contents of a file of keys in any format that `kith inspect` reads. */
export type KeyInput = string | Uint8Array

/** One of several files or keys that are given end to end, as one input. */
export interface KeyPiece {
  /** What to call it in messages. */
  source: string
  /** In bytes. */
  length: number
}

export interface KeyChoice {
  /** What SSH keys are for. By default `login` and `sign`, or what the file's format implies. */
  uses?: readonly Use[] | undefined
  /** What to call the input in messages, such as its file name. */
  source?: string | undefined
  /** If the input is several files, where each ends. Each is read by itself, and must have a key to take. */
  pieces?: readonly KeyPiece[] | undefined
  /** Told of anything in the input that was left out or does not carry over. */
  onWarning?: ((warning: string) => void) | undefined
}

export interface ChosenKey {
  readonly key: KeyId
  readonly uses: readonly Use[]
}

export function parseUse(text: string): Use {
  const use = USES.find((known) => known === text.trim().toLowerCase())
  if (use) return use
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 40)} is not a use`,
    hint: `use ${listOf(USES, 'or')}`,
  })
}

export function keysIn(input: KeyInput, source = 'the key given'): ReturnType<typeof readKeys> {
  return readKeys(typeof input === 'string' ? Buffer.from(input) : input, source)
}

export function oneKeyIn(input: KeyInput, source = 'the key given'): KeyId {
  const [key, ...others] = new Set(keysIn(input, source).keys.map(({ id }) => id))
  if (key && others.length === 0) return key
  throw new KithError('AMBIGUOUS', {
    message: `${source} has ${plural(others.length + 1, 'key')}`,
    hint: 'see them with "kith inspect", and give one',
  })
}

/** Cuts an input into the files that it was made of. */
export function filesIn(
  input: KeyInput,
  { source = 'the key given', pieces }: Pick<KeyChoice, 'source' | 'pieces'>,
): { input: KeyInput; source: string }[] {
  if (!pieces?.length) return [{ input, source }]
  const bytes = Buffer.from(input)
  let end = 0
  const files = pieces.map((one) => ({ source: one.source, input: bytes.subarray(end, (end += one.length)) }))
  if (end !== bytes.length) throw badRequest('the lengths of the pieces do not add up to that of the keys')
  return files
}

type Choice = KeyChoice & { refuseOptions?: boolean }

/** The keys in an input that can be said to belong to `name`, each once. */
export function chooseKeys(input: KeyInput, name: string, choice: Choice): ChosenKey[] {
  const chosen = new Map<KeyId, ChosenKey>()
  for (const file of filesIn(input, choice)) {
    for (const { key, uses } of chooseInFile(file.input, name, { ...choice, source: file.source })) {
      const all = [...uses, ...(chosen.get(key)?.uses ?? [])]
      chosen.set(key, { key, uses: USES.filter((use) => all.includes(use)) })
    }
  }
  if (choice.uses?.length && ![...chosen.keys()].some((key) => ownTypeOf(key) === 'ssh')) {
    throw new KithError('BAD_USAGE', {
      message: 'only SSH keys have uses, and none was given',
      hint: 'leave out --use',
    })
  }
  return [...chosen.values()]
}

function chooseInFile(input: KeyInput, name: string, choice: Choice): ChosenKey[] {
  const { source = 'the key given', onWarning } = choice
  const file = keysIn(input, source)
  for (const warning of file.warnings) onWarning?.(choice.pieces ? `in ${source}, ${warning}` : warning)
  const given = choice.uses?.map(parseUse) ?? []
  const chosen = new Map<KeyId, ChosenKey>()
  const reasons = new Set<string>()
  const revoked = new Set(file.keys.filter(({ marker }) => marker === 'revoked').map(({ id }) => id))

  for (const found of file.keys) {
    const reason = revoked.has(found.id) ? 'marked as revoked' : whyNot(found, name)
    if (reason !== undefined) {
      reasons.add(reason)
      onWarning?.(`line ${found.line} of ${source} was left out: it is ${reason}`)
      continue
    }
    if (found.options && choice.refuseOptions) {
      throw new KithError('BAD_USAGE', {
        message: `line ${found.line} of ${source} has options, and granting the key without them would widen its access`,
        hint: 'keep them with "kith team import", or say which to use with --options',
      })
    }
    if (found.options)
      onWarning?.(
        `the options on line ${found.line} of ${source} are not part of a key, and do not carry over`,
      )
    const implied: readonly Use[] = found.hosts ? ['host'] : found.principals ? ['sign'] : DEFAULT_USES
    const uses = USES.filter((use) => (given.length > 0 ? given : implied).includes(use))
    chosen.set(found.id, { key: found.id, uses: usesToState(found.id, uses) })
  }

  if (chosen.size === 0) {
    throw new KithError('KEY_NOT_USABLE', {
      message: `${source} has ${plural(file.keys.length, 'key')}, but none for ${quote(name)}: each is ${listOf([...reasons], 'or')}`,
      hint: 'see the keys with "kith inspect", and give the one that you mean',
    })
  }
  return [...chosen.values()]
}

// Why a key in a file cannot be taken as belonging to `name`. known_hosts and allowed_signers files list the
// keys of many owners, and say whose each is.
function whyNot(found: FoundKey, name: string): string | undefined {
  if (found.marker === 'cert-authority') return 'a certificate authority, not the key of a person or host'
  if (found.hosts && !knownHostMatches(found, name)) return 'for another host'
  if (found.principals && !found.principals.some((principal) => principal.toLowerCase() === name)) {
    return 'for another signer'
  }
  return undefined
}

/** Picks, among `candidates`, the keys that an input names: by fingerprint, as text, or in a file. */
export function matchKeys(input: KeyInput, candidates: readonly KeyId[], source?: string): KeyId[] {
  const start = typeof input === 'string' ? input : Buffer.from(input.subarray(0, 7)).toString('latin1')
  if (start.startsWith('SHA256:')) {
    const fingerprint = Buffer.from(input).toString().trim()
    return candidates.filter((key) => fingerprintOf(key) === fingerprint)
  }
  const named = new Set(keysIn(input, source).keys.map(({ id }) => id))
  return candidates.filter((key) => named.has(key))
}

/** As `matchKeys`. Of several files, each must name one of the candidates, so that none is passed over. */
export function matchEach(
  input: KeyInput,
  candidates: readonly KeyId[],
  from: Pick<KeyChoice, 'source' | 'pieces'>,
  lacking: string,
): KeyId[] {
  const files = filesIn(input, from)
  const keys = files.flatMap((file) => {
    const found = matchKeys(file.input, candidates, file.source)
    if (found.length > 0 || files.length === 1) return found
    throw new KithError('NOT_FOUND', {
      message: `${file.source} has no key that ${lacking}, so nothing was changed`,
      hint: 'leave it out, and run the command again',
    })
  })
  return [...new Set(keys)]
}
