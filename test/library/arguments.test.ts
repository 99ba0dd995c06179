// Calls everything that the package exports as plain JavaScript might, with one argument wrong at a time.
// The methods of a running node are left to the tests of its operations.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { pathToFileURL } from 'node:url'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import * as client from '../../src/api/remote-node.js'
import { systemClock } from '../../src/base/clock.js'
import { silentLogger } from '../../src/base/logger.js'
import * as box from '../../src/box/index.js'
import * as guard from '../../src/guard/index.js'
import * as kith from '../../src/node/index.js'
import * as testing from '../../src/sim/index.js'
import * as vault from '../../src/vault/index.js'
import { scratch } from '../support/cli.js'
import { bytes, closing, login, newStore, passwords } from '../vault/support.js'

/** No error may repeat this, since a misplaced argument may be a passphrase. */
const SECRET = 'hunter2'
const noop = () => undefined

/** An argument: a value that would do, values that must be refused, and the same for each of its options. */
interface Argument {
  good: unknown
  bad: unknown[]
  options?: Arguments
}
type Arguments = Record<string, Argument>

const arg = (good: unknown, ...bad: unknown[]): Argument => ({ good, bad })
const required = (one: Argument): Argument => ({ ...one, bad: [...one.bad, undefined, null] })
const text = (good = 'text') => arg(good, 7, true, [SECRET], { SECRET }, Symbol(SECRET))
const onlyBytes = (length = 32) => required(arg(Buffer.alloc(length), SECRET, 7, [1, 2], new ArrayBuffer(32)))
const secret = arg('good', 7, false, [1, 2], { length: 3 }, new ArrayBuffer(3), new Uint16Array(3))
const number = (good = 8) => arg(good, '8', SECRET, NaN, true, [8])
const flag = arg(false, 'false', SECRET, 1, 0, {})
const callback = required(arg(noop, SECRET, 7, {}))
const texts = arg([], SECRET, [7], {})
const clock = arg(systemClock, SECRET, Date.now, {}, { now: 7 })
const options = (inner: Arguments): Argument => ({
  good: Object.fromEntries(Object.entries(inner).map(([name, { good }]) => [name, good])),
  bad: [7, true, [SECRET], bytes(SECRET), new Map(), noop],
  options: inner,
})

interface Call {
  how: 'throws' | 'rejects' | 'constructs' | 'iterates'
  args: Arguments
}
const throws = (args: Arguments): Call => ({ how: 'throws', args })
const rejects = (args: Arguments): Call => ({ how: 'rejects', args })
const constructs = (args: Arguments): Call => ({ how: 'constructs', args })

/** `unchecked` names the functions that take no argument or any at all, and those that are not public. */
interface Subject {
  target: object
  calls: Record<string, Call>
  unchecked?: string
}

const details = {
  code: required(text('BAD_USAGE')),
  details: required(options({ message: required(text()), hint: text() })),
}
const KithError = constructs(details)
const source = options({ source: text() })

const memberOptions = {
  name: text('ana'),
  passphrase: secret,
  settings: arg({}, SECRET, [], new Map()),
  offline: flag,
  reputation: arg(noop, SECRET, {}),
  clock: arg(systemClock, ...clock.bad, { now: Date.now }, { ...systemClock, uptime: 7 }),
  logger: arg(silentLogger, SECRET, {}, { info: noop }),
}
const folder = () => required(arg(scratch(), '', 7, [SECRET], `${SECRET}\0`))

const path = required(arg('vfs://file', 7, true, [SECRET], {}))
const mode = arg(0o600, SECRET, NaN, true, -1, [6])
const time = required(arg(1, SECRET, NaN, true, [], new Date(NaN)))
const data = required(arg('data', 7, {}, new ArrayBuffer(3)))
const view = arg(Buffer.alloc(8), 7, [1], new ArrayBuffer(3))
const encoding = arg('utf8', 7, true, {})
const signal = arg(undefined, SECRET, new AbortController())
const fileOptions = options({ encoding, flush: flag, signal })
const streamOptions = options({
  encoding,
  start: number(0),
  highWaterMark: number(),
  autoClose: flag,
  signal,
})
const owner = { uid: required(number(-1)), gid: required(number(-1)) }
const times = { atime: time, mtime: time }
const range = { offset: arg(0, '0', NaN, true, [0]), length: number(1), position: number(0) }

async function newBox() {
  const made = new box.Box()
  onTestFinished(() => made.close())
  await made.writeFile('vfs://file', 'kept')
  return made
}

const FILES = {
  open: rejects({ path, flags: arg('r', SECRET, ['r'], NaN), mode }),
  readFile: rejects({ path, options: fileOptions }),
  writeFile: rejects({ path, data, options: fileOptions }),
  appendFile: rejects({ path, data, options: fileOptions }),
  createReadStream: throws({ path, options: streamOptions }),
  createWriteStream: throws({ path, options: streamOptions }),
  truncate: rejects({ path, size: number() }),
  mkdir: rejects({ path, options: { ...options({ recursive: flag, mode }), bad: [[], new Map(), null] } }),
  readdir: rejects({ path, options: options({ withFileTypes: flag, recursive: flag }) }),
  rm: rejects({ path, options: options({ recursive: flag, force: flag }) }),
  walk: { how: 'iterates', args: { path } } satisfies Call,
  copyFile: rejects({ path, 'second path': path, mode: number(0) }),
  access: rejects({ path, mode: number(0) }),
  chmod: rejects({ path, mode: required(mode) }),
  tempFile: rejects({ path: arg('vfs://', 7, {}), pattern: text() }),
  chdir: throws({ path }),
  resolve: throws({ path }),
  ...each('create rmdir unlink readlink realpath stat lstat mkdtemp', rejects({ path })),
  ...each('rename link symlink', rejects({ path, 'second path': path })),
  ...each('chown lchown', rejects({ path, ...owner })),
  ...each('utimes lutimes', rejects({ path, ...times })),
}

function each(names: string, call: Call) {
  return Object.fromEntries(names.split(' ').map((name) => [name, call]))
}

function wipedLater<T extends { wipe(): void }>(target: T) {
  onTestFinished(() => target.wipe())
  return target
}

const SUBJECTS: Record<string, () => Subject | Promise<Subject>> = {
  kithd: () => ({
    target: kith,
    calls: {
      KithError,
      createNode: rejects({ options: required(options({ home: folder(), ...memberOptions })) }),
      restore: rejects({
        options: required(
          options({ home: folder(), file: folder(), passphrase: required(secret), replace: flag, clock }),
        ),
      }),
      rebuild: rejects({ options: required(options({ home: folder(), clock })) }),
      analyze: throws({
        list: required(secret),
        options: required(
          options({
            root: required(text()),
            reputation: arg({}, SECRET, new Map(), { ana: '0.5' }, { ana: null }),
            ...{ blocked: texts, pinned: texts, threshold: number(1), source: text() },
          }),
        ),
      }),
      inspect: throws({ file: required(secret), options: source }),
      ...each('readKeyExchangeMessage readClaim', throws({ bytes: onlyBytes() })),
      PairKey: constructs({ key: arg(undefined, SECRET, Buffer.alloc(32)) }),
    },
    unchecked: 'PairKeyOffer',
  }),

  PairKey: () => ({
    target: kith.PairKey,
    calls: { from: throws({ key: onlyBytes(), options: options({ peer: text() }) }) },
  }),

  'a pair key': () => {
    const associatedData = arg(undefined, SECRET, 7, null)
    return {
      target: wipedLater(kith.PairKey.from(Buffer.alloc(32))),
      calls: {
        encrypt: throws({ message: onlyBytes(), associatedData }),
        decrypt: throws({ sealed: onlyBytes(), associatedData }),
      },
      unchecked: 'wipe',
    }
  },

  'an offer of a pair key': () => ({
    target: wipedLater(new kith.PairKeyOffer()),
    calls: {
      agree: throws({
        theirs: onlyBytes(),
        options: options({ salt: arg(undefined, SECRET), peer: text() }),
      }),
    },
    unchecked: 'wipe',
  }),

  'kithd/client': () => ({
    target: client,
    calls: { KithError, createClient: rejects({ options: options({ home: arg('home', null, '', 7) }) }) },
  }),

  'kithd/vault': async () => {
    const store = required(arg((await newStore()).vault, SECRET, {}, Promise.resolve()))
    const place = { folder: folder(), name: arg('main', null, ...text().bad) }
    const opening = { ...place, passphrase: required(secret) }
    const cost = options({ passes: number(1), memoryKiB: number() })
    return {
      target: vault,
      calls: {
        KithError,
        createVault: rejects({ options: required(options({ ...opening, roomBytes: number(), cost })) }),
        openVault: rejects({ options: required(options({ ...opening, salvage: flag })) }),
        ...each('vaultExists destroyVault', rejects({ location: required(options(place)) })),
        listStores: rejects({ folder: folder() }),
        generatePassword: throws({ length: number() }),
        importInto: rejects({
          vault: store,
          file: required(secret),
          options: options({ source: text(), ghostpassPassphrase: secret }),
        }),
        previewImport: rejects({
          file: required(secret),
          options: options({ source: text(), ghostpassPassphrase: secret }),
        }),
        exportFrom: rejects({ vault: store, format: arg('csv', 'JSON', SECRET, 7) }),
        hideVault: rejects({ vault: store, cover: required(secret), options: source }),
        hideInText: throws({ cover: required(secret), payload: required(secret), options: source }),
        findHiddenStore: throws({ text: required(secret) }),
        fieldOf: throws({ entry: required(arg(login('a', 'b'), SECRET, {})), name: required(text()) }),
        totpCode: throws({ seed: required(secret), options: options({ atMs: number() }) }),
        revealFromText: throws({ text: required(secret), options: source }),
        revealVault: rejects({
          text: required(secret),
          options: required(options({ ...opening, source: text() })),
        }),
      },
    }
  },

  'a vault': async () => {
    const [service, password] = [required(text()), required({ ...secret, bad: [...secret.bad, '\ud83d'] })]
    const selector = required(options({ service, username: arg('', null, 7), id: arg(undefined, null, 7) }))
    const fields = arg([], SECRET, { name: 'a', value: 'b' }, [{ name: 'a', value: 7 }])
    const wrongLogins = [{ service: 7 }, { password: [1] }, { notes: undefined }, { fields: SECRET }]
    return {
      target: (await newStore()).vault,
      calls: {
        withEntries: rejects({ use: callback }),
        get: rejects({ selector, use: callback }),
        ...each('has remove', rejects({ selector })),
        search: rejects({ words: required(text()) }),
        setField: rejects({ selector, name: required(text()), value: secret }),
        getBefore: rejects({ number: required(number()), selector, use: callback }),
        undo: rejects({ number: arg(1, null, 0, ...number().bad) }),
        set: rejects({
          change: required(
            options({ service, password, username: text(), address: text(), notes: text(), fields }),
          ),
        }),
        add: rejects({
          logins: required(
            arg(
              [],
              SECRET,
              login('a', SECRET),
              ...wrongLogins.map((rest) => [login('a', SECRET, rest as never)]),
            ),
          ),
        }),
        ...each('changePassphrase setDecoy', rejects({ passphrase: required(secret) })),
      },
      unchecked: 'list close sealed history clearHistory',
    }
  },

  'kithd/guard': () => {
    const input = required(arg(Readable.from([]), SECRET, bytes(SECRET), {}, 1.5, { fd: '0' }))
    const [length, limit] = [required(number()), options({ maxBytes: number() })]
    return {
      target: guard,
      calls: {
        KithError,
        ReadError: constructs({ ...details, partial: arg(undefined, SECRET, bytes(SECRET)) }),
        GuardedBuffer: constructs({ length }),
        Enclave: constructs({ secret: onlyBytes() }),
        ...each('wipe scramble', throws({ bytes: onlyBytes() })),
        equal: throws({ a: onlyBytes(), b: onlyBytes() }),
        hash: throws({ message: onlyBytes(), out: arg(undefined, SECRET, 32, null) }),
        encrypt: throws({ message: onlyBytes(), key: onlyBytes() }),
        decrypt: throws({ sealed: onlyBytes(), key: onlyBytes(), out: onlyBytes() }),
        onLockFailure: throws({ handler: callback }),
        readAll: rejects({ source: input, options: limit }),
        readExactly: rejects({ source: input, length }),
        readUntil: rejects({ source: input, delimiter: required(arg(10, '\n', 10n, 256)), options: limit }),
        withScratch: throws({ length, use: callback }),
        withScratchAsync: rejects({ length, use: callback }),
      },
      unchecked: 'Coffer hasUnlockedMemory purge wipeOnExit',
    }
  },

  GuardedBuffer: () => ({
    target: guard.GuardedBuffer,
    calls: {
      filled: throws({ length: required(number()), fill: callback }),
      from: throws({ bytes: onlyBytes() }),
      random: throws({ length: required(number()) }),
    },
  }),

  'a guarded buffer': () => ({
    target: wipedLater(new guard.GuardedBuffer(32)),
    calls: {
      lend: throws({ use: callback }),
      lendAs: throws({ type: required(arg(Uint32Array, SECRET, Array, DataView)), use: callback }),
      lendAsync: rejects({ use: callback }),
      ...each('copyFrom moveFrom', throws({ source: onlyBytes(), offset: number(0) })),
      equals: throws({ other: onlyBytes() }),
    },
    unchecked: 'freeze melt scramble zero wipe',
  }),

  Enclave: () => ({
    target: guard.Enclave,
    calls: {
      from: throws({ bytes: onlyBytes() }),
      random: throws({ length: required(number()) }),
      seal: throws({ buffer: required(arg(undefined, SECRET, bytes(SECRET))) }),
    },
  }),

  'an enclave': () => ({
    target: wipedLater(guard.Enclave.random(8)),
    calls: { lend: throws({ use: callback }) },
    unchecked: 'open wipe',
  }),

  'a coffer': () => ({
    target: wipedLater(new guard.Coffer()),
    calls: { lend: throws({ use: callback }) },
    unchecked: 'renew rekey wipe',
  }),

  'kithd/box': async () => {
    const stats = required(arg(await (await newBox()).stat('vfs://file'), SECRET, {}, Promise.resolve()))
    return {
      target: box,
      calls: {
        KithError,
        Box: constructs({
          options: options({ quotaBytes: number(), umask: number(), clock: arg(systemClock, SECRET, {}) }),
        }),
        ...each('toVirtualPath fromVirtualPath', throws({ path })),
        isVirtualFile: throws({ stats }),
        isSameFile: throws({ a: stats, b: stats }),
      },
      unchecked: 'globalBox isExist isNotExist isPermission isVirtualPath',
    }
  },

  "the box's path": () => ({
    target: box.path,
    calls: {
      ...each('isAbsolute extname split toSlash fromSlash', throws({ text: required(text()) })),
      ...each('normalize dirname join', throws({ path })),
      isSeparator: throws({ char: required(text()) }),
      basename: throws({ text: required(text()), suffix: text() }),
      relative: throws({ from: required(text()), to: required(text()) }),
    },
  }),

  'a box': async () => ({ target: await newBox(), calls: FILES, unchecked: 'usage close tmpdir cwd' }),

  'a file handle': async () => ({
    target: await (await newBox()).open('vfs://file', 'r+'),
    calls: {
      read: rejects({ buffer: { ...view, bad: [...view.bad, SECRET, null] }, ...range }),
      write: rejects({ buffer: required(view), ...range }),
      ...each(
        'readv writev',
        rejects({ buffers: required(arg([], SECRET, bytes(SECRET), [SECRET])), position: number(0) }),
      ),
      seek: rejects({ offset: required(number()), from: arg('start', SECRET, 0) }),
      readFile: rejects({ options: fileOptions }),
      ...each('writeFile appendFile', rejects({ data, options: fileOptions })),
      ...each('createReadStream createWriteStream', throws({ options: streamOptions })),
      ...each('readdir readdirNames', rejects({ count: number() })),
      truncate: rejects({ size: number() }),
      chmod: rejects({ mode: required(mode) }),
      chown: rejects(owner),
      utimes: rejects(times),
    },
    unchecked: 'stat sync datasync close',
  }),

  'kithd/testing': () => ({
    target: testing,
    calls: {
      createSwarm: rejects({
        options: required(
          options({
            nodes: required(arg(0, SECRET, NaN, -1, 1.5, [7])),
            topology: arg('line', SECRET, 7),
            ...memberOptions,
          }),
        ),
      }),
      until: rejects({ condition: callback, options: options({ timeoutMs: number(), what: text() }) }),
    },
    unchecked: 'MovableClock',
  }),

  'a movable clock': () => ({
    target: new testing.MovableClock(),
    calls: {
      after: throws({ delayMs: required(number()), task: callback }),
      advance: throws({ byMs: required(arg(1, '1', NaN, Infinity)) }),
    },
    unchecked: 'now',
  }),

  'a swarm': async () => {
    const [target, label] = [await testing.createSwarm({ nodes: 0 }), required(text())]
    onTestFinished(() => target.close())
    return {
      target,
      calls: {
        ...each('node homeOf', throws({ label })),
        start: rejects({ label, options: options(memberOptions) }),
        stop: rejects({ label }),
        connect: rejects({ from: label, to: label }),
        converged: rejects({ options: options({ timeoutMs: number() }) }),
      },
      unchecked: 'close runtimeOf',
    }
  },
}

/** The names of an object's functions, inherited ones included. */
function functionsOf(target: object | null): string[] {
  if (target === null || target === Object.prototype || target === Function.prototype) return []
  const isModule = Symbol.toStringTag in target
  const own = Object.entries(Object.getOwnPropertyDescriptors(target))
    .filter(([name, { value }]) => typeof (isModule ? Reflect.get(target, name) : value) === 'function')
    .map(([name]) => name)
  return [...new Set([...own, ...functionsOf(Object.getPrototypeOf(target))])].filter(
    (name) => name !== 'constructor',
  )
}

/** Each way to get one argument or option wrong, with the name that the error must give. */
function* mistakesIn(args: Arguments): Generator<[string, unknown, Record<string, unknown>]> {
  const good = options(args).good as object
  for (const [name, { bad, options: inner }] of Object.entries(args)) {
    for (const value of bad) yield [name, value, { ...good, [name]: value }]
    for (const [option, value, whole] of mistakesIn(inner ?? {}))
      yield [option, value, { ...good, [name]: whole }]
  }
}

async function outcomeOf(target: object, name: string, { how }: Call, values: unknown[]) {
  const callee = Reflect.get(target, name)
  let result
  try {
    result = how === 'constructs' ? Reflect.construct(callee, values) : Reflect.apply(callee, target, values)
  } catch (error) {
    return how === 'throws' || how === 'constructs' ? error : 'a throw, not a rejection'
  }
  return Promise.resolve(how === 'iterates' ? result.next() : result).then(
    () => 'success',
    (error) => (how === 'throws' ? 'a rejection, not a throw' : error),
  )
}

test('the table has every entry point of the package', () => {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
  const entryPoints = Object.keys(exports).filter((name) => name !== './package.json')
  expect(Object.keys(SUBJECTS)).toEqual(
    expect.arrayContaining(entryPoints.map((name) => join('kithd', name))),
  )
})

test.each(Object.keys(SUBJECTS))(
  '%s refuses each wrong argument by its name, and never repeats it',
  async (subject) => {
    const { target, calls, unchecked } = await SUBJECTS[subject]!()
    expect(functionsOf(target).sort()).toEqual(
      [...Object.keys(calls), ...(unchecked?.split(' ') ?? [])].sort(),
    )

    const faults: string[] = []
    for (const [name, call] of Object.entries(calls)) {
      for (const [argument, value, given] of mistakesIn(call.args)) {
        const error = await outcomeOf(target, name, call, Object.values(given))
        const names = new RegExp(`"[\\w.]*\\b${argument.replace('second ', '')}\\b[\\w.]*"`)
        const isRight =
          error instanceof kith.KithError &&
          error.code === 'BAD_USAGE' &&
          names.test(error.message) &&
          !`${error.message} ${error.hint}`.includes(SECRET)
        if (!isRight) faults.push(`${name} with ${argument} = ${inspect(value, { depth: 0 })} gave ${error}`)
      }
    }
    expect(faults).toEqual([])
  },
)

test('options may be inherited, null or unknown, and a clock keeps its own methods', async () => {
  const home = join(scratch(), 'home')
  const movable = new testing.MovableClock()
  class Options {
    unknown = 7
    reputation = null as never
    clock = movable
    get home() {
      return home
    }
    get name() {
      return 'ana'
    }
    get passphrase() {
      return new Uint8Array(bytes('good'))
    }
    get offline() {
      return true
    }
  }
  const node = await kith.createNode(new Options())
  onTestFinished(() => node.stop())
  await node.unlock('good', { forMs: 60_000 })
  expect(node.status()).toMatchObject({ running: false, locked: false })
  movable.advance(60_000)
  expect(node.status().locked).toBe(true)
})

test('a vault takes strings as UTF-8, a lent secret as bytes, and a file URL as a folder', async () => {
  const { vault: store, folder } = await newStore()
  await store.add([{ ...login('web', ''), password: 'pässword 1' }])
  await vault.importInto(store, 'name,username,password\nmail,ana,pässword 2\n')
  const lent = wipedLater(guard.GuardedBuffer.from(bytes('real')))
  const again = closing(await lent.lendAsync((passphrase) => vault.openVault({ folder, passphrase })))
  expect(await passwords(again)).toEqual(['pässword 1', 'pässword 2'])
  expect(vault.revealFromText(vault.hideInText('a cover', 'é1').toString())).toEqual(bytes('é1'))
  expect(await vault.listStores(pathToFileURL(folder) as never)).toEqual(['main'])
})

test("the box keeps Node's own codes, and a write that is refused leaves the file alone", async () => {
  const [made, real] = [await newBox(), scratch()]
  const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })
  await failsWith(made.rm(real, { recursive: 'false' as never }), 'ERR_INVALID_ARG_TYPE')
  await failsWith(made.writeFile('vfs://file', 'new', 'utf9' as never), 'ERR_UNKNOWN_ENCODING')
  expect(await made.readFile('vfs://file', 'utf8')).toBe('kept')
})
