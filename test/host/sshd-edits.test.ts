import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { SSHD_CONFIG, SSHD_DROP_IN } from '../../src/host/places.js'
import { editsToAdd, editsToRemove } from '../../src/host/sshd-edits.js'
import { readConfig } from '../../src/openssh/sshd-config.js'
import { hookIn, withoutHook } from '../../src/root/pam.js'
import { scratch } from '../support/cli.js'

type Files = Record<string, string>

/** The settings as sshd would read them, if the main file included the drop-in first. No file of /etc is read. */
async function settingsOf(files: Files) {
  const path = join(scratch(), 'part')
  const directives = []
  for (const file of [SSHD_DROP_IN, SSHD_CONFIG].filter((one) => one in files)) {
    writeFileSync(path, files[file].replace(/^Include.*/gm, ''), 'latin1')
    directives.push(...(await readConfig(path)).directives.map((one) => ({ ...one, file })))
  }
  return { files: new Map(Object.entries(files)), directives, hasDropInFolder: true }
}

function changed(files: Files, changes: ReturnType<typeof editsToRemove>): Files {
  const all = { ...files, ...Object.fromEntries(changes.map(({ path, text }) => [path, text])) }
  return Object.fromEntries(Object.entries(all).filter(([, text]) => text !== undefined)) as Files
}

const added = async (files: Files) => changed(files, editsToAdd(await settingsOf(files)).changes)
const linesOf = (text = '') => text.split(/\r?\n/).filter((line) => /^[^#]/.test(line))

const INCLUDE = 'Include /etc/ssh/sshd_config.d/*.conf'
const CAT = 'AuthorizedKeysCommand /bin/cat /var/lib/kith-keys/%u'
const NOBODY = 'AuthorizedKeysCommandUser nobody'
const THEIRS = 'AuthorizedKeysCommand /bin/sss %u'
const BOTH = 'AuthorizedKeysCommand /etc/kith/authorized-keys /var/lib/kith-keys/%u /bin/sss %u'
const USER = 'AuthorizedKeysCommandUser sss'
const NONE = 'AuthorizedKeysCommand none'

test.each([
  ['an Include', [INCLUDE], [INCLUDE], [CAT, NOBODY]],
  ['no Include', ['Match User a', 'PermitTTY no'], [CAT, NOBODY, 'Match User a', 'PermitTTY no'], []],
  ['an Include inside a Match', ['Match User a', INCLUDE], [CAT, NOBODY, 'Match User a', INCLUDE], []],
  ['a command', [INCLUDE, THEIRS, USER], [INCLUDE, BOTH, USER], []],
  ['a second command, which never runs', [THEIRS, THEIRS, USER], [BOTH, THEIRS, USER], []],
  ['no command, said aloud', [INCLUDE, NONE], [CAT, NOBODY, INCLUDE, NONE], []],
  [
    'a command in a Match, and a user for all',
    [INCLUDE, USER, 'Match User a', THEIRS],
    [INCLUDE, USER, 'Match User a', BOTH],
    [CAT],
  ],
  [
    'a Match with no command',
    [INCLUDE, 'Match User a', NONE],
    [INCLUDE, 'Match User a', NONE],
    [CAT, NOBODY],
  ],
  ["Kith's command, written by hand", [CAT, NOBODY], [CAT, NOBODY], []],
])('with %s, the edit is made once, and is taken back to the byte', async (_, before, main, dropIn) => {
  for (const ending of ['\n', '\r\n']) {
    const files = { [SSHD_CONFIG]: ['# caf\xe9', ...before].join(ending) }
    const after = await added(files)
    expect([linesOf(after[SSHD_CONFIG]), linesOf(after[SSHD_DROP_IN])]).toEqual([main, dropIn])
    expect(editsToAdd(await settingsOf(after)).changes).toEqual([])
    expect(changed(after, editsToRemove(await settingsOf(after)))).toEqual(files)
  }
})

test("a command that is added later takes the place of Kith's own, and is changed first", async () => {
  const files = await added({ [SSHD_CONFIG]: `${INCLUDE}\n` })
  files[SSHD_CONFIG] += `${THEIRS}\n${USER}\n`
  expect(editsToAdd(await settingsOf(files)).changes.map(({ path, text }) => [path, linesOf(text)])).toEqual([
    [SSHD_CONFIG, [INCLUDE, BOTH, USER]],
    [SSHD_DROP_IN, []],
  ])
})

test("a command that would start or stop running with Kith's line for the user is refused", async () => {
  const lone = `Match User a\n${THEIRS}\n`
  await expect(added({ [SSHD_CONFIG]: lone })).rejects.toThrow('has no AuthorizedKeysCommandUser')
  const files = await added({ [SSHD_CONFIG]: '' })
  const settings = await settingsOf({ [SSHD_CONFIG]: files[SSHD_CONFIG] + lone })
  expect(() => editsToRemove(settings)).toThrow('has no AuthorizedKeysCommandUser')
})

test("the lines that version 1 of a setup left in sshd's and PAM's settings are found, and taken out", async () => {
  const fixture = (name: string) =>
    readFileSync(new URL(`../fixtures/formats/setup-v1/${name}`, import.meta.url), 'latin1')
  const files = { [SSHD_CONFIG]: fixture('sshd_config') }
  expect(changed(files, editsToRemove(await settingsOf(files)))).toEqual({
    [SSHD_CONFIG]:
      'Port 22\nMatch User git\nAuthorizedKeysCommand /bin/git-keys %u\nAuthorizedKeysCommandUser git\n',
  })
  expect(hookIn(fixture('pam'))).toBe('/etc/kith/login-hook')
  expect(withoutHook(fixture('pam'))).toBe('session required pam_env.so\n')
})
