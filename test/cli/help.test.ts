import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { buildProgram } from '../../src/cli/program.js'
import { wordsOf } from '../../src/cli/support/command.js'
import { KITH, run, scratch } from '../support/cli.js'

const everyCommand = (command) => [command, ...command.commands.flatMap(everyCommand)]
const nameOf = (command) => wordsOf(command).join(' ')
const COMMANDS = everyCommand(buildProgram()).map((command) => [nameOf(command), command])

const kith = (...args) => run(process.execPath, [KITH, ...args])
const linesOf = (text) => text.trimEnd().split('\n')
const tooWide = (text) => linesOf(text).filter((line) => line.length > 80)

/** The arguments that a real shell gives to `kith` for this line. */
function argumentsIn(line) {
  const folder = scratch()
  const { status, output } = spawnSync('sh', ['-ec', `kith() { printf '%s\\0' "$@" >&3; }; ${line}`], {
    cwd: folder,
    env: { ...process.env, HOME: folder },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    encoding: 'utf8',
  })
  expect(status, output[2]).toBe(0)
  return output[3].split('\0').slice(0, -1)
}

/** Parses with the real flags and arguments, and names the command that would have run. */
function commandRunBy(args) {
  const program = buildProgram()
  let name
  for (const command of everyCommand(program).filter(({ commands }) => commands.length === 0))
    command.action(() => void (name = nameOf(command)))
  program.parse(args, { from: 'user' })
  return name
}

test.each(COMMANDS)('the help of "%s" has examples, which parse as that command', (name, command) => {
  // The example of a group runs one of its commands.
  const allowed = everyCommand(command).map(nameOf)
  expect(command.examples, `give "${name}" an .example()`).not.toEqual([])
  for (const line of command.examples) {
    expect(command.helpInformation()).toContain(`${line}\n`)
    expect(allowed, line).toContain(commandRunBy(argumentsIn(line)))
    expect(tooWide(`  ${line}`)).toEqual([])
  }
})

test('the short help fits one screen, leads with SSH logins and names only real commands', async () => {
  const { code, stdout } = await kith('--help')
  expect(code).toBe(0)
  expect(linesOf(stdout).length).toBeLessThanOrEqual(24)
  expect(tooWide(stdout)).toEqual([])
  expect(linesOf(stdout)[0]).toContain("team's SSH logins")
  expect(stdout).toContain('kith help all')

  const usages = Array.from(stdout.matchAll(/^ {2}(\S.*?) {2}/gm), ([, usage]) => usage)
  expect(usages).toContain('team remove NAME')
  for (const usage of usages)
    expect(commandRunBy(usage.split(' '))).toBe(`kith ${usage.replace(/( [A-Z]+)+$/, '')}`)
  for (const args of [[], ['-h'], ['help']]) expect(await kith(...args)).toMatchObject({ code: 0, stdout })
})

test('"help all" lists every command, and the flags that they share', async () => {
  const { code, stdout } = await kith('help', 'all')
  expect(code).toBe(0)
  expect(tooWide(stdout)).toEqual([])
  for (const [name, { commands }] of COMMANDS) {
    if (commands.length === 0 && !/ (help|__complete)$/.test(name))
      expect(stdout).toContain(`\n  ${name.slice('kith '.length)} `)
  }
  for (const flag of ['--home', '--json', '--yes', '--passphrase-file', '--version'])
    expect(stdout).toContain(flag)
  expect(stdout).not.toContain('__complete')
})

test('"help" works at any depth, and ignores the rest of a line that it is put in front of', async () => {
  const { stdout } = await kith('team', 'admin', 'add', '--help')
  expect(stdout).toMatch(/^Usage: kith team admin add /)
  for (const line of [
    'help team admin add',
    'team help admin add',
    'team admin help add',
    'help team admin add ben --quorum 2',
  ])
    expect(await kith(...line.split(' ')), line).toMatchObject({ code: 0, stdout })
  expect(await kith('help', 'vault', 'get', '--store', 'work')).toMatchObject({ code: 0, stderr: '' })
})

test.each([
  ['reputatoin', 'did you mean reputation? Otherwise, see "kith --help"'],
  ['help reputatoin', 'did you mean reputation? Otherwise, see "kith --help"'],
  ['team help qourum', 'did you mean quorum? Otherwise, see "kith team --help"'],
])('"kith %s" suggests a command that the short help leaves out', async (line, hint) => {
  const { code, stdout, stderr } = await kith('--json', ...line.split(' '))
  expect([code, stdout]).toEqual([2, ''])
  expect(JSON.parse(stderr).error).toMatchObject({ code: 'BAD_USAGE', hint })
})

test('completion knows every command, also after "help"', async () => {
  const offered = async (...words) => linesOf((await kith('__complete', '--', ...words)).stdout)
  const names = buildProgram().commands.map((command) => command.name())
  expect(await offered('')).toEqual(names.filter((name) => name !== '__complete'))
  expect(await offered('help', 'al')).toEqual(['alias', 'all'])
  expect(await offered('help', 'team', 'admin', '')).toEqual(['add', 'remove'])
})

test('a help page that uses a word of our own says what it means', () => {
  const meanings = { spare: /recovery key/, hold: /is called the hold/ }
  for (const [name, command] of COMMANDS) {
    const page = command.helpInformation().replace(/\s+/g, ' ')
    expect(page, name).not.toMatch(/\b(seat|witness|charter|slot)/)
    for (const [word, meaning] of Object.entries(meanings))
      if (new RegExp(`\\b${word}s?\\b`).test(page)) expect(page, name).toMatch(meaning)
  }
})
