import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { KITH, mustRun, run, scratch } from '../support/cli.js'

const UNIT = fileURLToPath(new URL('../../config/kith.service', import.meta.url))

test('systemd accepts the unit without remark, and rates it as well confined', async () => {
  expect(await run('systemd-analyze', ['verify', '--man=no', UNIT])).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('kith.service'),
  })
  // Out of 100, where a unit with no hardening scores over 90.
  expect((await run('systemd-analyze', ['security', '--offline=true', '--threshold=25', UNIT])).code).toBe(0)
})

/** What each shell offers for a line, through the script that `kith completion` prints. */
const SHELLS = {
  bash: (
    line,
  ) => `source <(kith completion bash); read -ra COMP_WORDS <<< '${line}'; [[ '${line}' == *' ' ]] && COMP_WORDS+=('')
    COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _kith; printf '%s\\n' "\${COMPREPLY[@]}"`,
  // zsh completes only on a terminal, so its three builtins are stood in for.
  zsh: (
    line,
  ) => `compdef() {}; compadd() { shift; print -l -- $@ }; _files() {}; source <(kith completion zsh)
    line='${line}'; words=("\${(@s: :)line}"); CURRENT=$#words; _kith`,
  fish: (line) => `kith completion fish | source; complete -C '${line}'`,
}

test.each(Object.keys(SHELLS))('%s completes commands, flags and their values', async (shell) => {
  const folder = scratch()
  writeFileSync(join(folder, 'kith'), `#!/bin/sh\nexec "${process.execPath}" "${KITH}" "$@"\n`, {
    mode: 0o755,
  })
  const env = { PATH: `${folder}:${process.env.PATH}`, HOME: scratch() }
  const offered = async (line) =>
    (await mustRun(shell, ['-c', SHELLS[shell](line)], { env, cwd: scratch() }))
      .split('\n')
      .filter(Boolean)
      .sort()
  expect(await offered('kith unl')).toEqual(['unlock'])
  expect(await offered('kith --home x team admin ')).toEqual(['add', 'help', 'remove'])
  expect(await offered('kith team remove ben --w')).toEqual(['--wait'])
  expect(await offered('kith add ben key --trust m')).toEqual(['medium'])
  expect(await offered('kith export al')).toEqual(['allowed-signers'])
})
