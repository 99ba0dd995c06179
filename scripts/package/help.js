// The man page and the completions, made from the command's own declarations so that they cannot drift.
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import { MANIFEST, put, ROOT } from './program.js'

const COMPLETIONS = {
  bash: 'share/bash-completion/completions/kith',
  zsh: 'share/zsh/site-functions/_kith',
  fish: 'share/fish/vendor_completions.d/kith.fish',
}

const FILES = [
  ['/var/lib/kith', "a host's keys, settings and store"],
  ['/usr/lib/kith/docs', 'the manual; for a tarball, lib/kith/docs under its prefix'],
]

/** Text that roff prints as it is: no request at the start of a line, and dashes and quotes that paste. */
const plain = (text) =>
  text
    .replaceAll('\\', '\\e')
    .replaceAll('-', '\\-')
    .replaceAll("'", '\\(aq')
    .replaceAll('`', '\\(ga')
    .replaceAll('~', '\\(ti')
    .replace(
      /[^\0-\x7f]/gu,
      (sign) => `\\[u${sign.codePointAt(0).toString(16).toUpperCase().padStart(4, '0')}]`,
    )
    .replace(/^\./gm, '\\&.')

const items = (rows) =>
  rows.flatMap(([term, text]) => ['.TP', `\\fB${plain(term)}\\fR`, plain(text) || '\\&'])

function flagsOf(command) {
  const help = command.createHelp()
  return command.options
    .filter(({ hidden }) => !hidden)
    .map((option) => [option.flags, help.optionDescription(option)])
}

/** A section for this command and for each one under it. */
function sectionsOf(command) {
  const help = command.createHelp()
  const inner = help.visibleCommands(command).filter((one) => one.name() !== 'help')
  const operands = help.visibleArguments(command).map((one) => [one.name(), help.argumentDescription(one)])
  const own = [
    `.SS ${plain(help.commandUsage(command).replace(' [options]', ''))}`,
    plain(command.description()),
    ...items([...operands, ...flagsOf(command)]),
    ...(inner.length > 0 ? [] : ['.PP', '.EX', ...command.examples.map(plain), '.EE']),
  ]
  return [...(command.parent ? own : []), ...inner.flatMap(sectionsOf)]
}

const manPageOf = (program) =>
  [
    `.TH KITH 1 "" "Kith ${MANIFEST.version}"`,
    '.nh',
    '.ad l',
    '.SH NAME',
    "kith \\- keep a team's SSH logins current on every host",
    '.SH DESCRIPTION',
    ...['.nf', plain(program.helpInformation().trim()), '.fi'],
    '.SH FLAGS OF EVERY COMMAND',
    ...items(flagsOf(program)),
    '.SH COMMANDS',
    ...sectionsOf(program),
    '.SH FILES',
    ...items(FILES),
    '.SH SEE ALSO',
    'sshd(8), sshd_config(5)',
    '',
  ].join('\n')

export async function layOutHelp(prefix) {
  const { buildProgram } = await import(pathToFileURL(join(ROOT, 'dist/cli/program.js')))
  put(join(prefix, 'share/man/man1/kith.1.gz'), gzipSync(manPageOf(buildProgram()), { level: 9 }))
  for (const [shell, path] of Object.entries(COMPLETIONS)) {
    const script = execFileSync(join(prefix, 'bin/kith'), ['completion', shell], { encoding: 'utf8' })
    // zsh runs its file at the first Tab, and that one should complete too.
    put(join(prefix, path), shell === 'zsh' ? `${script}_kith "$@"\n` : script)
  }
}
