import { constants, realpathSync } from 'node:fs'
import fs from 'node:fs/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { CHUNK_BYTES } from '../../src/box/cipher.js'
import { Box, type FileHandle, type Files, type Stats } from '../../src/box/index.js'
import { scratch } from '../support/cli.js'

const STEPS = 1500
const NOBODY = 65534
const IS_ROOT = process.getuid?.() === 0
const SELF = process.getuid?.() ?? 0

/** `top` holds only `w`, where the work is done. */
interface Place {
  files: Files
  top: string
  handles: (FileHandle | undefined)[]
}
type Step = (place: Place, at: (path: string) => string) => Promise<unknown>

function dice(seed: number) {
  const below = (bound: number) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
    return Math.floor((seed / 2 ** 32) * bound)
  }
  return { below, pick: <T>(items: readonly T[]) => items[below(items.length)] }
}

const summary = (stats: Stats) => ({
  ...{ mode: stats.mode, uid: stats.uid, gid: stats.gid },
  // What a folder gives for these is up to each file system.
  ...(!stats.isDirectory() && { nlink: stats.nlink }),
  ...(stats.isFile() && { size: stats.size }),
})

function chooseStep({ below, pick }: ReturnType<typeof dice>): [string, Step, unknown] {
  const name = () => (below(150) === 0 ? 'n'.repeat(256) : pick(['a', 'b', 'c', 'é']))
  const plain = () => Array.from({ length: pick([1, 1, 1, 2, 2, 3]) }, name).join('/')
  // ".." is always followed by a name, which `top` does not hold, so nothing gets further out than that.
  const odd = () => plain() + (below(5) > 0 ? '' : pick(['/', '/.', `/../${name()}`, `//${name()}`]))
  const amount = () => pick([0, 1, 9, CHUNK_BYTES - 1, CHUNK_BYTES, CHUNK_BYTES + 1, below(3 * CHUNK_BYTES)])
  const [p, q, simple, slot, size] = [odd(), odd(), plain(), below(3), amount()]
  const data = Buffer.alloc(amount(), `${below(1e9)}.`)
  const position = pick([null, amount()])
  const mode = pick([0o777, 0o777, 0o755, 0o1777, 0o700, 0o666, 0o644, 0o555, 0o333, 0o070, 0])
  const { O_RDONLY, O_RDWR, O_NOFOLLOW, O_DIRECTORY, O_CREAT } = constants
  const flag = pick([
    'r',
    'r+',
    'w',
    'w+',
    'w+',
    'wx',
    'a',
    'a+',
    'ax+',
    O_RDWR | O_NOFOLLOW,
    O_DIRECTORY,
    O_RDONLY | O_CREAT,
  ])
  const [uid, gid] = [pick([-1, 0, NOBODY]), pick([-1, 0, NOBODY])]
  const [target, isAbsolute, coin, wanted] = [
    pick([p, p, `../${name()}`, '.']),
    below(4) === 0,
    below(2) === 0,
    below(8),
  ]
  const held =
    (use: (handle: FileHandle) => Promise<unknown>): Step =>
    async ({ handles }) =>
      handles[slot] && use(handles[slot])
  const steps: Record<string, Step> = {
    writeFile: ({ files }, at) => files.writeFile(at(p), data, { mode }),
    appendFile: ({ files }, at) => files.appendFile(at(p), data),
    readFile: async ({ files }, at) => (await files.readFile(at(p))).toString('latin1'),
    mkdir: ({ files }, at) => files.mkdir(at(p), mode),
    mkdirAll: ({ files }, at) => files.mkdir(at(simple), { recursive: true }),
    readdir: async ({ files }, at) => (await files.readdir(at(p))).sort(),
    rm: ({ files }, at) => files.rm(at(simple), { force: coin }),
    rmAll: ({ files }, at) => files.rm(at(simple), { recursive: true, force: coin }),
    rmdir: ({ files }, at) => files.rmdir(at(p)),
    unlink: ({ files }, at) => files.unlink(at(p)),
    rename: ({ files }, at) => files.rename(at(p), at(q)),
    link: ({ files }, at) => files.link(at(p), at(q)),
    async symlink({ files }, at) {
      await files.symlink(isAbsolute ? at(target) : target, at(q))
      return files.readlink(at(q))
    },
    readlink: ({ files }, at) => files.readlink(at(p)),
    realpath: ({ files }, at) => files.realpath(at(simple)),
    stat: async ({ files }, at) => summary(await files.stat(at(p))),
    lstat: async ({ files }, at) => summary(await files.lstat(at(p))),
    access: ({ files }, at) => files.access(at(p), wanted),
    chmod: ({ files }, at) => files.chmod(at(p), IS_ROOT ? mode : mode | 0o700),
    chown: ({ files }, at) => files.chown(at(p), uid, gid),
    lchown: ({ files }, at) => files.lchown(at(p), uid, gid),
    truncate: ({ files }, at) => files.truncate(at(p), size),
    async utimes({ files }, at) {
      await files.utimes(at(p), size, new Date(size * 2000))
      const { atimeMs, mtimeMs } = await files.stat(at(p))
      return [atimeMs, mtimeMs]
    },
    async copyFile({ files }, at) {
      // On a folder or another user's file, what libuv does differs between its versions.
      for (const path of [p, q]) {
        const stats = await files.stat(at(path)).catch(() => undefined)
        const isOthers = stats && (stats.uid !== process.geteuid?.() || stats.gid !== process.getegid?.())
        if (isOthers || (path === p && stats?.isDirectory())) return 'left out'
      }
      return files.copyFile(at(p), at(q), coin ? constants.COPYFILE_EXCL : 0)
    },
    async open({ files, handles }, at) {
      const handle = await files.open(at(p), flag, mode)
      await handles[slot]?.close()
      handles[slot] = handle
    },
    read: held(async (handle) => {
      const { bytesRead, buffer } = await handle.read(Buffer.alloc(size + 2, '?'), 1, size, position)
      return [bytesRead, buffer.toString('latin1')]
    }),
    write: held(async (handle) => (await handle.write(data, 0, data.length, position)).bytesWritten),
    ftruncate: held((handle) => handle.truncate(size)),
    fstat: held(async (handle) => summary(await handle.stat())),
  }
  const kind = pick([...Object.keys(steps), 'writeFile', 'mkdir', 'open', 'read', 'write', 'rename'])
  return [kind, steps[kind], { p, q, simple, target, flag, mode, size, position }]
}

async function outcome(step: Step, place: Place) {
  try {
    const value = await step(place, (path) => `${place.top}/w/${path}`)
    return { value: typeof value === 'string' ? value.replace(place.top, '') : (value ?? null) }
  } catch (error) {
    return { code: (error as NodeJS.ErrnoException).code ?? error }
  }
}

/** Opens up each thing as it goes, since the modes may keep even their owner out. */
async function contents(files: Files, path: string): Promise<unknown> {
  const stats = await files.lstat(path)
  if (stats.isSymbolicLink()) return summary(stats)
  await files.chmod(path, 0o777)
  if (stats.isFile()) return [summary(stats), await files.readFile(path, 'latin1')]
  const held: unknown[] = [summary(stats)]
  for (const name of (await files.readdir(path)).sort())
    held.push(name, await contents(files, `${path}/${name}`))
  return held
}

async function as<T>(uid: number, work: () => Promise<T>) {
  if (uid === SELF) return work()
  process.setegid?.(uid)
  process.seteuid?.(uid)
  try {
    return await work()
  } finally {
    process.seteuid?.(0)
    process.setegid?.(0)
  }
}

// Only root can act as another user.
const CASTS = IS_ROOT
  ? { root: [0], 'an ordinary user': [NOBODY], 'both in turn': [0, NOBODY, NOBODY] }
  : { 'an ordinary user': [SELF] }
const SEEDS = Array.from({ length: Number(process.env.BOX_SEEDS ?? 1) }, (_, index) => index + 1)

describe.each(Object.entries(CASTS))('as %s', (_, users) => {
  test.each(SEEDS)('random calls end as they do in a real folder (seed %i)', async (seed) => {
    const umask = process.umask(0o022)
    const box = new Box()
    const places: Place[] = [
      { files: box, top: 'vfs://top', handles: [] },
      { files: fs as unknown as Files, top: realpathSync(scratch()), handles: [] },
    ]
    onTestFinished(() => {
      process.umask(umask)
      box.close()
    })
    const onBoth = async (uid: number, step: Step, label: string) => {
      const [ours, real] = await as(uid, async () => [
        await outcome(step, places[0]),
        await outcome(step, places[1]),
      ])
      expect(ours, label).toEqual(real)
      return real
    }
    const tidy: Step = async ({ files, top }) => {
      for (const path of [top, `${top}/w`]) await files.chmod(path, 0o777)
      for (const name of await files.readdir(top))
        if (name !== 'w') await files.rm(`${top}/${name}`, { recursive: true })
    }
    for (const { files, top } of places) await files.mkdir(`${top}/w`, { recursive: true })

    const random = dice(seed * 7919 + users.length)
    let mayHaveStrayed = true
    const seen = new Set<unknown>()
    for (let count = 0; count < STEPS; count++) {
      if (mayHaveStrayed) expect(await onBoth(SELF, tidy, 'tidying')).toEqual({ value: null })
      const [kind, step, details] = chooseStep(random)
      // When Node's recursive rm fails, what it has removed by then is a matter of chance.
      if (kind === 'rmAll')
        await onBoth(SELF, ({ files }, at) => contents(files, at('.')), `all before step ${count}`)
      const uid = random.pick(users)
      const { code } = await onBoth(uid, step, `step ${count}: ${kind} by ${uid}, ${JSON.stringify(details)}`)
      seen.add(code ?? kind)
      mayHaveStrayed = !/^(read|l?stat|access|realpath|f|write$|rm|unlink)/.test(kind)
    }
    await onBoth(SELF, ({ files }, at) => contents(files, at('.')), 'all at the end')
    const codes = ['ENOENT', 'EEXIST', 'EISDIR', 'ENOTDIR', 'EINVAL', 'EBADF', 'EPERM', 'ENAMETOOLONG']
    const expected = [
      ...codes,
      'rename',
      'symlink',
      'readFile',
      'write',
      ...(users.join() === '0' ? [] : ['EACCES']),
    ]
    expect([...seen]).toEqual(expect.arrayContaining(expected))

    for (const { handles } of places) for (const handle of handles) await handle?.close()
    await box.rm('vfs://top', { recursive: true })
    expect(box.usage()).toMatchObject({ usedBytes: 0, names: 0 })
  })
})
