import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import nodePath from 'node:path'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { pathToFileURL } from 'node:url'
import { describe, expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { CHUNK_BYTES } from '../../src/box/cipher.js'
import {
  Box,
  fromVirtualPath,
  globalBox,
  isExist,
  isNotExist,
  isPermission,
  isSameFile,
  isVirtualFile,
  isVirtualPath,
  path,
  toVirtualPath,
  type BoxOptions,
} from '../../src/box/index.js'
import { Tree } from '../../src/box/tree.js'
import { scratch } from '../support/cli.js'

function newBox(options?: BoxOptions) {
  const box = new Box(options)
  onTestFinished(() => box.close())
  return box
}

/** Moves the process to an empty folder, where a stray relative write would show. */
function inEmptyFolder() {
  const [before, folder] = [process.cwd(), scratch()]
  process.chdir(folder)
  onTestFinished(() => process.chdir(before))
  return process.cwd()
}

const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })

describe('the two sides', () => {
  test('a near miss is refused by every form, and nothing reaches the disk', async () => {
    const [box, folder] = [newBox(), inEmptyFolder()]
    mkdirSync('vfs:')
    writeFileSync('real', 'x')
    await box.writeFile('vfs://file', 'x')
    const misses = [
      ...[
        'vfs:/x',
        'vfs:x',
        'vfs:',
        'VFS://x',
        'Vfs:/x',
        'vfs//x',
        './vfs://x',
        ' vfs://x',
        '\tvfs://x',
        '\ufeffvfs://x',
      ],
      ...[
        'vfs ://x',
        'vfs;//x',
        'vfs:\\\\x',
        'vsf://x',
        'vsf:/x',
        '"vfs://x"',
        'vfs：//x',
        `${folder}vfs://x`,
      ],
      ...[nodePath.join('vfs://', 'x'), nodePath.resolve('vfs://x'), nodePath.join(folder, 'vfs://x')],
      ...[new URL('vfs://x'), pathToFileURL('vfs://x'), Buffer.from('vfs://x'), Buffer.from('vfs:/x')],
    ]
    for (const miss of misses) {
      for (const files of [box, box.os, box.vfs]) {
        const calls = [
          () => files.writeFile(miss, 'secret'),
          () => files.mkdir(miss, { recursive: true }),
          () => files.mkdtemp(miss),
          () => files.tempFile(miss),
          () => files.rename('real', miss),
          () => files.symlink(miss, 'link'),
          () => files.copyFile('vfs://file', miss),
          async () => files.createWriteStream(miss),
          async () => files.chdir(miss),
        ]
        for (const call of calls)
          await expect(call(), String(miss)).rejects.toMatchObject({ code: 'BAD_PATH' })
      }
    }
    expect(readdirSync('.', { recursive: true }).sort()).toEqual(['real', 'vfs:'])
    expect(() => path.join('vfs:/', '..', 'x')).toThrow('looks like a virtual path')
  })

  test('a path names its side, unless the form forces one', async () => {
    const [box, folder] = [newBox(), inEmptyFolder()]
    await box.mkdir('vfs/dir', { recursive: true })
    await box.writeFile(pathToFileURL('vfs/dir/a'), 'real')
    await box.vfs.mkdir(folder, { recursive: true })
    await box.vfs.writeFile(`${folder}/b`, 'virtual')
    expect(readdirSync('.')).toEqual(['vfs'])
    expect(await box.os.readFile(Buffer.from('vfs/dir/a'), 'utf8')).toBe('real')
    expect(await box.readFile(toVirtualPath(`${folder}/b`), 'utf8')).toBe('virtual')
    await failsWith(box.os.writeFile('vfs://c', 'x'), 'BAD_PATH')
    expect([await box.stat('vfs'), await box.stat('vfs://')].map(isVirtualFile)).toEqual([false, true])
  })

  test('no link, rename or ".." leads from the box to the disk', async () => {
    const [box, real] = [newBox(), `${inEmptyFolder()}/real`]
    writeFileSync(real, 'real')
    await box.writeFile('vfs://a', 'virtual')
    for (const call of ['rename', 'link', 'symlink'] as const) {
      await failsWith(box[call]('vfs://a', `${real}2`), 'EXDEV')
      await failsWith(box[call](real, 'vfs://b'), 'EXDEV')
    }
    await box.vfs.symlink(real, '/absolute')
    await box.symlink(`../../..${real}`, 'vfs://relative')
    for (const way of ['absolute', 'relative', `../../..${real}`, real])
      await failsWith(box.readFile(`vfs://${way}`), 'ENOENT')
    expect(await box.readlink('vfs://absolute')).toBe(toVirtualPath(real))
    expect(await box.realpath('vfs://../../a')).toBe('vfs://a')
  })

  test('copyFile crosses in both directions, and keeps the mode', async () => {
    const [box] = [newBox(), inEmptyFolder()]
    const data = Buffer.alloc(600_000, 'abcdefg')
    writeFileSync('in', data, { mode: 0o600 })
    await box.copyFile('in', 'vfs://a')
    await box.copyFile('vfs://a', 'out')
    expect(readFileSync('out').equals(data)).toBe(true)
    expect((await box.stat('out')).mode & 0o777).toBe(0o600)
  })

  test('after chdir into the box, relative paths are virtual', async () => {
    const [box, folder] = [newBox(), inEmptyFolder()]
    await box.mkdir('vfs://a')
    box.chdir('vfs://a')
    await box.writeFile('secret', 'x')
    await box.rename('vfs://a', 'vfs://b')
    expect([box.cwd(), box.resolve('c', '../d/'), box.os.cwd()]).toEqual(['vfs://b', 'vfs://b/d', folder])
    const stream = box.createWriteStream('late')
    box.chdir(folder)
    await pipeline(Readable.from(['x']), stream)
    expect([await box.readdir('vfs://b'), await box.readdir('.')]).toEqual([['late', 'secret'], []])
  })

  test('path helpers keep the prefix', () => {
    expect([
      path.join('vfs://a', '../..', 'b'),
      path.normalize('vfs:///a//./b'),
      path.dirname('vfs://a'),
      path.join('a', 'b'),
    ]).toEqual(['vfs://b', 'vfs://a/b', 'vfs://', 'a/b'])
    expect([
      path.basename('vfs://a.b'),
      path.extname('vfs://a.b'),
      path.relative('vfs://a', 'vfs://b'),
      fromVirtualPath('vfs://a'),
    ]).toEqual(['a.b', '.b', '../b', '/a'])
    expect([path.split('vfs://a'), path.isAbsolute('vfs://'), isVirtualPath('/a')]).toEqual([
      ['vfs://', 'a'],
      true,
      false,
    ])
    expect(() => path.relative('vfs://a', '/a')).toThrow('same side')
    expect(() => path.join('/tmp', 'vfs://a')).toThrow('cannot follow')
  })
})

describe.each(['virtual', 'real'])('on the %s side', (side) => {
  const setUp = () => ({ box: newBox(), top: side === 'real' ? `${scratch()}/` : 'vfs://' })

  test('a handle seeks, keeps its calls in order, and cannot go before the start', async () => {
    const { box, top } = setUp()
    const file = await box.create(`${top}a`)
    await Promise.all([
      file.write('one '),
      file.writev([Buffer.from('two'), Buffer.from(' ')]),
      file.write('three'),
    ])
    expect(await file.seek(-5, 'end')).toBe(8)
    await failsWith(file.seek(-9, 'current'), 'EINVAL')
    await file.write('O', 0)
    expect(await file.readFile('utf8')).toBe('three')
    expect(String((await file.readv([Buffer.alloc(2), Buffer.alloc(3)], 0)).buffers)).toBe('On,e t')
    await file.close()
    await failsWith(file.read(), 'EBADF')
  })

  test('streams write and read ranges, and report a failure to open', async () => {
    const { box, top } = setUp()
    await pipeline(Readable.from(['01234', Buffer.from('56789')]), box.createWriteStream(`${top}a`))
    await pipeline(Readable.from(['x', 'y']), box.createWriteStream(`${top}a`, { flags: 'r+', start: 3 }))
    expect(await text(box.createReadStream(`${top}a`, { start: 2, end: 6, highWaterMark: 2 }))).toBe('2xy56')
    await failsWith(text(box.createReadStream(`${top}none`)), 'ENOENT')
    await failsWith(box.writeFile(`${top}a`, 7 as never), 'BAD_USAGE')
    expect((await box.stat(`${top}a`)).size).toBe(10)
  })

  test('walking is in order, can skip, and follows no link', async () => {
    const { box, top } = setUp()
    for (const folder of ['b/x', 'a/y']) await box.mkdir(top + folder, { recursive: true })
    await box.symlink('a', `${top}c`)
    const seen = []
    for await (const entry of box.walk(top)) {
      seen.push(entry.path.slice(top.length))
      if (entry.path === `${top}b`) entry.skip()
    }
    expect(seen).toEqual(['', 'a', 'a/y', 'b', 'c'])
    expect((await box.readdir(top, { recursive: true })).sort()).toEqual(['a', 'a/y', 'b', 'b/x', 'c'])
    const folder = await box.open(top)
    expect([(await folder.readdirNames(2)).length, (await folder.readdir()).length]).toEqual([2, 1])
    await folder.close()
  })

  test('temporary files and folders are for their owner alone', async () => {
    const { box, top } = setUp()
    const folder = await box.mkdtemp(`${top}t-`)
    const file = await box.tempFile(folder, 'k-*.pem')
    expect(file.path.slice(top.length)).toMatch(/^t-\w{6}\/k-\w{6}\.pem$/)
    expect([await box.stat(folder), await file.stat()].map(({ mode }) => mode & 0o777)).toEqual([
      0o700, 0o600,
    ])
    expect(
      [await box.stat(file.path), await box.stat(folder)].map(isSameFile.bind(null, await file.stat())),
    ).toEqual([true, false])
    await file.close()
    const errors = await Promise.all(
      [box.mkdir(folder), box.stat(`${top}no`), box.link(folder, `${top}l`)].map((call) =>
        call.catch((error) => error),
      ),
    )
    expect([isExist, isNotExist, isPermission].map((is) => errors.filter(is))).toEqual(
      errors.map((error) => [error]),
    )
  })
})

describe('encryption', () => {
  function twoFiles() {
    const tree = new Tree(LIMITS.boxBytes, Date)
    onTestFinished(() => tree.wipe())
    const [a, b] = [tree.newFile(0).content, tree.newFile(0).content]
    for (const content of [a, b]) content.write(Buffer.alloc(2 * CHUNK_BYTES, 'same'), 0)
    return { a, b }
  }

  test('a read or write gives a new key to the chunks that it touches, and to no others', () => {
    const { a } = twoFiles()
    // The end of a chunk changes only with its key, since the nonce is fixed.
    const ends = () => [...a.chunks.values()].map((sealed) => sealed.subarray(-64).toString('hex'))
    for (const call of ['read', 'write'] as const) {
      const before = ends()
      a[call](Buffer.from('s'), 0)
      expect(ends().map((end, index) => end === before[index])).toEqual([false, true])
    }
  })

  test('a chunk that is altered, or moved to another place or file, is refused', () => {
    const { a, b } = twoFiles()
    const altered = Buffer.from(a.chunks.get(0)!)
    altered[500] ^= 1
    for (const chunk of [altered, a.chunks.get(1)!, b.chunks.get(0)!]) {
      a.chunks.set(0, chunk)
      expect(() => a.read(Buffer.alloc(1), 0)).toThrow('cannot be decrypted')
    }
  })

  test('the work of a call follows the bytes touched, not the size of the file', async () => {
    const box = newBox()
    const workOn = async (chunks: number) => {
      const file = await box.create('vfs://a')
      await file.writeFile(Buffer.alloc(chunks * CHUNK_BYTES, 1))
      const calls = [
        () => file.read(Buffer.alloc(10), 0, 10, 5),
        () => file.write('x', 5),
        () => box.appendFile('vfs://a', 'x'),
        () => file.truncate(2 ** 50),
        () => file.read(Buffer.alloc(2 ** 20), 0, 2 ** 20, 2 ** 40),
        () => file.write('x', 2 ** 49),
        () => file.truncate(CHUNK_BYTES / 2),
      ]
      const work = []
      for (const call of calls) {
        const before = box.usage().workBytes
        await call()
        work.push(box.usage().workBytes - before)
      }
      return work
    }
    const expected = [2 * CHUNK_BYTES, 2 * CHUNK_BYTES, 1, 0, 0, 1, 1.5 * CHUNK_BYTES]
    expect([await workOn(2), await workOn(512)]).toEqual([expected, expected])
  })
})

describe('limits and closing', () => {
  test('a write past the quota changes nothing, and an open file counts until it is closed', async () => {
    const box = newBox({ quotaBytes: 100_000 })
    const file = await box.create('vfs://a')
    await file.write(Buffer.alloc(60_000, 1))
    await failsWith(file.write(Buffer.alloc(110_000, 2), { position: 0 }), 'ENOSPC')
    expect((await box.readFile('vfs://a')).equals(Buffer.alloc(60_000, 1))).toBe(true)
    await failsWith(box.copyFile('vfs://a', 'vfs://b'), 'ENOSPC')
    await box.unlink('vfs://a')
    await failsWith(box.writeFile('vfs://b', Buffer.alloc(60_000)), 'ENOSPC')
    await file.close()
    await box.writeFile('vfs://b', Buffer.alloc(60_000))
  })

  test('empty files, folders and links fill the quota too', async () => {
    const makers = [
      (box: Box, at: string) => box.writeFile(at, ''),
      (box: Box, at: string) => box.mkdir(at),
      (box: Box, at: string) => box.symlink('x', at),
      (box: Box, at: string) => box.link('vfs://first', at),
    ]
    for (const make of makers) {
      const box = newBox({ quotaBytes: 10_000 })
      await box.writeFile('vfs://first', '')
      await failsWith(Promise.all(Array.from({ length: 20 }, (_, i) => make(box, `vfs://${i}`))), 'ENOSPC')
    }
  })

  test('open files are limited in number', async () => {
    const box = newBox()
    const handles = await Promise.all(Array.from({ length: LIMITS.boxOpenFiles }, () => box.open('vfs://')))
    await failsWith(box.open('vfs://'), 'EMFILE')
    await handles[0].close()
    await box.open('vfs://')
  })

  test('closing a box ends that one alone, and its open handles', async () => {
    const [box, other] = [globalBox(), newBox()]
    for (const each of [box, other]) await each.writeFile('vfs://a', 'kept')
    expect(globalBox()).toBe(box)
    expect(isSameFile(await box.stat('vfs://a'), await other.stat('vfs://a'))).toBe(false)
    const file = await box.open('vfs://a')
    box.close()
    for (const call of [() => file.read(), () => box.readFile('vfs://a')]) await failsWith(call(), 'STOPPED')
    await file.close()
    expect(await other.readFile('vfs://a', 'utf8')).toBe('kept')
    expect(await globalBox().readdir('vfs://')).toEqual([])
    expect(globalBox().vfs.tmpdir()).toBe('vfs://tmp')
  })
})
