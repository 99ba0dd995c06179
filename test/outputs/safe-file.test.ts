import { createHash } from 'node:crypto'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { canonicalPath, readManaged, updateManaged } from '../../src/files/safe-file.js'
import { mustRun, scratch } from '../support/cli.js'

const IS_ROOT = process.getuid!() === 0
const OTHER = 65534
/** Root can give a file away. Anyone else tests with their own. */
const OWNER = IS_ROOT ? { uid: OTHER, gid: OTHER } : { uid: process.getuid!(), gid: process.getgid!() }
const BUILT = new URL('../../dist/files/safe-file.js', import.meta.url).href

const to = (text: string) => () => Buffer.from(text)
const textOf = (path: string) => fs.readFileSync(path, 'utf8')

function oldFile() {
  const folder = fs.realpathSync(scratch())
  const path = join(folder, 'keys')
  fs.writeFileSync(path, 'old\n')
  const expectUntouched = () => expect([fs.readdirSync(folder), textOf(path)]).toEqual([['keys'], 'old\n'])
  return { folder, path, expectUntouched }
}

/** Updates the file in a child that is not root, and gives the error. */
async function updateUnprivileged(path: string, shellSetup = ':') {
  const script = `
    const { updateManaged } = await import(${JSON.stringify(BUILT)})
    if (process.getuid() === 0) process.setgroups([]), process.setgid(${OTHER}), process.setuid(${OTHER})
    const update = updateManaged(process.argv[1], () => Buffer.alloc(100000, 97), { backupAs: 'backup' })
    console.log(JSON.stringify(await update.catch((error) => error)))`
  const node = [process.execPath, '--input-type=module', '-e', script, path]
  return JSON.parse(await mustRun('sh', ['-c', `${shellSetup}; exec "$@"`, 'sh', ...node]))
}

describe('canonicalPath', () => {
  test('resolves my links in folders, takes ".." from their target, and leaves a last link alone', async () => {
    const { folder, path } = oldFile()
    fs.mkdirSync(join(folder, 'a/b'), { recursive: true })
    fs.symlinkSync('a/b', join(folder, 'near'))
    fs.symlinkSync(join(folder, 'near'), join(folder, 'far'))
    fs.symlinkSync(path, join(folder, 'a/last'))
    expect(await canonicalPath(`${folder}/far/new`)).toBe(`${folder}/a/b/new`)
    expect(await canonicalPath(`${folder}/far/../last`)).toBe(`${folder}/a/last`)
  })

  test('trusts a link in a shared folder only if the folder is sticky and the link mine', async () => {
    const { folder } = oldFile()
    fs.symlinkSync('.', join(folder, 'link'))
    const resolved = () => canonicalPath(`${folder}/link/keys`).catch((error) => error.code)
    for (const mode of [0o770, 0o707]) {
      fs.chmodSync(folder, mode)
      expect(await resolved()).toBe('UNSAFE_PATH')
    }
    fs.chmodSync(folder, 0o1777)
    expect(await resolved()).toBe(`${folder}/keys`)
    fs.lchownSync(join(folder, 'link'), OWNER.uid, OWNER.gid)
    expect(await resolved()).toBe(IS_ROOT ? 'UNSAFE_PATH' : `${folder}/keys`)
  })

  test('refuses a missing folder, a loop and a path that names no file', async () => {
    const { folder } = oldFile()
    fs.symlinkSync('loop', join(folder, 'loop'))
    await expect(canonicalPath(`${folder}/no/keys`)).rejects.toMatchObject({
      hint: expect.stringContaining('mkdir'),
    })
    await expect(canonicalPath(`${folder}/loop/keys`)).rejects.toThrow('symbolic links')
    await expect(canonicalPath(`${folder}/keys/keys`)).rejects.toThrow('not a folder')
    await expect(canonicalPath(`${folder}/`)).rejects.toThrow('does not name a file')
  })
})

describe('a managed file', () => {
  test('keeps its owner and mode, and so does its backup', async () => {
    const { folder, path } = oldFile()
    fs.chownSync(path, OWNER.uid, OWNER.gid)
    fs.chmodSync(path, 0o440)
    expect(await updateManaged(path, (old) => old!.fill('n'), { backupAs: 'backup' })).toBe(true)
    expect(fs.readdirSync(folder)).toEqual(['backup', 'keys'])
    expect([textOf(path), textOf(join(folder, 'backup'))]).toEqual(['nnnn', 'old\n'])
    for (const name of ['backup', 'keys']) {
      expect(fs.statSync(join(folder, name))).toMatchObject({ ...OWNER, mode: 0o100440 })
    }
  })

  test('keeps its access control list and extended attributes, and takes none from its folder', async () => {
    const { folder, path } = oldFile()
    const plain = join(folder, 'plain')
    fs.writeFileSync(plain, 'old\n')
    fs.chmodSync(path, 0o600)
    await mustRun('setfacl', ['-m', `u:${OTHER}:rw`, path])
    await mustRun('setfattr', ['-n', 'user.kept', '-v', 'yes', path])
    await mustRun('setfacl', ['-d', '-m', 'u:1:rw', folder])
    const attributes = () => mustRun('getfattr', ['-d', '-m', '-', path, plain])
    const before = await attributes()
    expect(before).toMatch(/posix_acl_access.*user\.kept/s)
    for (const each of [path, plain]) await updateManaged(each, to('new\n'))
    expect([await attributes(), textOf(path)]).toEqual([before, 'new\n'])
  })

  test("clears away a killed writer's draft, and no other file's", async () => {
    const { folder, path } = oldFile()
    const draftOf = (name: string) =>
      `.kith-${createHash('sha256').update(name).digest('hex').slice(0, 8)}0123abcd.tmp`
    for (const name of ['keys', 'other']) fs.writeFileSync(join(folder, draftOf(name)), 'half')
    await updateManaged(path, to('new\n'))
    expect(fs.readdirSync(folder)).toEqual([draftOf('other'), 'keys'])
  })

  test("starts as 0644, and belongs to its folder's owner", async () => {
    const { folder } = oldFile()
    fs.chownSync(folder, OWNER.uid, OWNER.gid)
    const path = join(folder, 'new')
    expect(await readManaged(path)).toBeUndefined()
    await updateManaged(path, to('new\n'))
    expect(fs.statSync(path)).toMatchObject({ ...OWNER, mode: 0o100644 })
    expect(await readManaged(path)).toEqual(Buffer.from('new\n'))
  })

  test('is not written when nothing changes', async () => {
    const { path, expectUntouched } = oldFile()
    const { ino, mtimeMs } = fs.statSync(path)
    expect(await updateManaged(path, to('old\n'), { backupAs: 'backup' })).toBe(false)
    expect(fs.statSync(path)).toMatchObject({ ino, mtimeMs })
    expectUntouched()
  })

  test('is not changed if its backup would overwrite another, or leave the folder', async () => {
    const { folder, path } = oldFile()
    fs.writeFileSync(join(folder, 'backup'), 'older\n')
    await expect(updateManaged(path, to('new'), { backupAs: 'backup' })).rejects.toThrow('already exists')
    await expect(updateManaged(path, to('new'), { backupAs: '../b' })).rejects.toThrow('cannot name')
    expect(fs.readdirSync(folder).map((name) => textOf(join(folder, name)))).toEqual(['older\n', 'old\n'])
  })

  test('is never reached through a link, even my own', async () => {
    const { folder, path, expectUntouched } = oldFile()
    const links = fs.realpathSync(scratch())
    fs.symlinkSync(path, join(links, 'file'))
    fs.symlinkSync(folder, join(links, 'folder'))
    fs.symlinkSync(join(folder, 'absent'), join(links, 'dangling'))
    for (const name of ['file', 'folder/keys', 'dangling', 'hard']) {
      if (name === 'hard') fs.linkSync(path, join(links, 'hard'))
      await expect(readManaged(join(links, name))).rejects.toMatchObject({ code: 'UNSAFE_PATH' })
      await expect(updateManaged(join(links, name), to('new'))).rejects.toMatchObject({ code: 'UNSAFE_PATH' })
    }
    expectUntouched()
  })

  test('stays in its folder when that is swapped for a link in mid-update', async () => {
    const { folder: target, expectUntouched } = oldFile()
    const home = fs.realpathSync(scratch())
    fs.mkdirSync(join(home, 'ssh'))
    await updateManaged(join(home, 'ssh/new'), () => {
      fs.renameSync(join(home, 'ssh'), join(home, 'moved'))
      fs.symlinkSync(target, join(home, 'ssh'))
      return Buffer.from('new\n')
    })
    expect(textOf(join(home, 'moved/new'))).toBe('new\n')
    expectUntouched()
  })

  test('must be a regular file of bounded size in a folder that exists', async () => {
    const { folder, path } = oldFile()
    await mustRun('mkfifo', [join(folder, 'pipe')])
    fs.truncateSync(path, LIMITS.managedFileBytes + 1)
    await expect(readManaged(join(folder, 'pipe'))).rejects.toThrow('a pipe')
    await expect(readManaged(folder)).rejects.toThrow('a folder')
    await expect(readManaged(path)).rejects.toMatchObject({ code: 'TOO_LARGE' })
    await expect(readManaged(join(folder, 'no/keys'))).rejects.toThrow('does not exist')
  })

  test("keeps another writer's change, in the backup too", async () => {
    const { folder, path } = oldFile()
    const edit = (old?: Buffer) => {
      if (String(old) === 'old\n') fs.writeFileSync(path, 'odd\n')
      return Buffer.from(`${old}mine\n`)
    }
    await updateManaged(path, edit, { backupAs: 'backup' })
    expect(fs.readdirSync(folder).map((name) => textOf(join(folder, name)))).toEqual(['odd\n', 'odd\nmine\n'])
  })

  test('is left to a writer that never stops', async () => {
    const { folder, path } = oldFile()
    const edit = () => (fs.appendFileSync(path, '.'), Buffer.from('mine'))
    await expect(updateManaged(path, edit)).rejects.toThrow('keeps changing')
    expect(fs.readdirSync(folder)).toEqual(['keys'])
  })

  test('stays whole when there is no room, or its folder is read-only', async () => {
    const { folder, path, expectUntouched } = oldFile()
    for (const each of [folder, path]) fs.chownSync(each, OWNER.uid, OWNER.gid)
    expect((await updateUnprivileged(path, 'ulimit -f 8')).message).toContain('limit on file size')
    expectUntouched()
    fs.chmodSync(folder, 0o555)
    onTestFinished(() => fs.chmodSync(folder, 0o755))
    expect((await updateUnprivileged(path)).message).toBe(`cannot write "${path}": permission was denied`)
    expectUntouched()
  })

  test('never changes its owner', async () => {
    const { folder, path } = oldFile()
    fs.chmodSync(folder, 0o777)
    fs.chmodSync(path, 0o666)
    const outcome = await updateUnprivileged(path)
    expect(outcome).toEqual(
      IS_ROOT ? expect.objectContaining({ message: expect.stringContaining('keep its owner') }) : true,
    )
    expect(fs.statSync(path).uid).toBe(process.getuid!())
  })
})
