// Reads the ```console blocks of a page of the manual. In them, "ana$ kith id" is a command that runs on the
// machine ana, and the lines under it are what it prints. A line of only "…" stands for any lines.

export interface Example {
  machine: string
  command: string
  /** 0, unless the command ends with a comment such as "# exits 1". */
  exitCode: number
  shown: string
  /** Where `shown` starts in the page. */
  offset: number
}

const BLOCK = /(?<=^```console\n).*?(?=^```$)/gms
const EXAMPLE = /^([\w-]+)\$ (.*)\n((?:(?![\w-]+\$ ).*\n)*)/gm

export function examplesOf(page: string): Example[] {
  return [...page.matchAll(BLOCK)].flatMap((block) => {
    const found = [...block[0].matchAll(EXAMPLE)]
    if (found[0]?.index !== 0) throw new Error(`this block does not start with a command:\n${block[0]}`)
    return found.map(({ 0: whole, 1: machine, 2: command, 3: shown, index }) => ({
      machine,
      command,
      exitCode: Number(/# exits (\d)$/.exec(command)?.[1] ?? 0),
      shown,
      offset: block.index + index + whole.length - shown.length,
    }))
  })
}

/** What differs from one run to the next. */
const VARYING: [RegExp, string][] = [
  [/kith1[a-z0-9]{6,}…?/g, 'KEY'],
  [/SHA256:[\w+/]+…?/g, 'FINGERPRINT'],
  [/AAAA[\w+/=]+…?/g, 'SSH_KEY'],
  [/12D3Koo\w+…?/g, 'PEER'],
  [/\d{4}-\d\d-\d\d(?:[T ][\d:.]+(?:Z| UTC)?)?|\d{8}T\d+Z/g, 'TIME'],
  [/(?<=127\.0\.0\.1(?::|\/tcp\/))\d+/g, 'PORT'],
  [/(?<=PORT\/#)\S+/g, 'SECRET'],
  [/\b[0-9a-f]{8,}\b/g, 'ID'],
  [/\b\d[\d,.]* (?:ms|s|bytes|KiB|records|statements|of its writes)\b/g, 'AMOUNT'],
  [/^\d{6}$/gm, 'ONE_TIME_CODE'],
  [/▇+/g, 'BAR'],
]

/** The text without what varies, and without the padding of its columns. */
export function steady(text: string) {
  return VARYING.reduce((rest, [pattern, word]) => rest.replace(pattern, word), text)
    .split('\n')
    .map((line) => line.trim().replace(/\s+/g, ' '))
    .filter((line) => line !== '')
    .map((line) => `${line}\n`)
    .join('')
}

export function agrees(shown: string, printed: string) {
  const parts = steady(shown)
    .split(/^…\n/m)
    .map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  return new RegExp(`^${parts.join('(?:.*\\n)*')}$`).test(steady(printed))
}
