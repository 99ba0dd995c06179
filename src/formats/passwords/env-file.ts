// Reads a .env file. Libraries for this take a string, which cannot be wiped, and skip a line that they do not
// understand. This works on bytes, and where shells, Docker and dotenv disagree on a value, it says so.
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { plural, someOf } from '../../base/text.js'
import { withScratchAsync } from '../../guard/buffer.js'
import { exactText } from './exact-text.js'
import { refuseOversize } from '../size.js'

export interface EnvFile {
  readonly variables: readonly { readonly name: string; readonly value: Buffer }[]
  readonly warnings: readonly string[]
}

const byteOf = (char: string): number => char.charCodeAt(0)
const [LF, CR, HASH, EQUALS, DOLLAR, BACKSLASH] = [
  10,
  13,
  byteOf('#'),
  byteOf('='),
  byteOf('$'),
  byteOf('\\'),
]
const [SINGLE, DOUBLE, BACKTICK] = [byteOf("'"), byteOf('"'), byteOf('`')]
const DOS_END_OF_FILE = 0x1a
const ESCAPES = new Map(
  Object.entries({ n: '\n', r: '\r', t: '\t', '"': '"', '\\': '\\', $: '$', '`': '`' }).map(([from, to]) => [
    byteOf(from),
    byteOf(to),
  ]),
)
const bytesOf = (texts: string[]): Buffer[] => texts.map((text) => Buffer.from(text))
const SPACES = bytesOf([' ', '\t'])
/** Editors and web pages leave these, and nobody sees them. Files that are joined by `cat` have a mark each. */
const UNSEEN = bytesOf(['\ufeff', '\u00a0', '\u200b'])
const CURLY_QUOTES = bytesOf(['“', '”', '‘', '’', '„'])
const EXPORT = bytesOf(['export ', 'export\t'])
const SUBSTITUTIONS = bytesOf(['${', '$('])

const isIn = (kind: RegExp, byte: number | undefined): boolean =>
  byte !== undefined && kind.test(String.fromCharCode(byte))

const PUT_IN_SINGLE_QUOTES = "write the value itself or, to keep these characters, put it in 'single quotes'"

/** The values are in guarded memory, until `use` ends. No error or warning has any part of one. */
export async function withEnvFile<T>(
  bytes: Uint8Array,
  source: string,
  use: (file: EnvFile) => Promise<T>,
): Promise<T> {
  refuseOversize(bytes, LIMITS.envFileBytes, source, 'a .env file')
  const text = exactText(bytes, source)
  try {
    return await withScratchAsync(text.length + 1, (room) => use(new EnvReader(text, room, source).read()))
  } finally {
    if (text.buffer !== bytes.buffer) text.fill(0)
  }
}

class EnvReader {
  #at = 0
  #line = 1
  /** How much of `room` is used. */
  #end = 0
  /** The lines with a `$` that a shell would replace, and with a `#` at which dotenv would stop. */
  readonly #doubts = { $: new Set<number>(), '#': new Set<number>() }

  constructor(
    private readonly text: Buffer,
    private readonly room: Buffer,
    private readonly source: string,
  ) {}

  read(): EnvFile {
    const found = new Map<string, { name: string; value: Buffer; line: number }>()
    const warnings: string[] = []
    while (this.#at < this.text.length) {
      this.#skip([...SPACES, ...UNSEEN])
      if (this.#isAtLineEnd || this.#byte === HASH) {
        this.#endLine()
        continue
      }
      const [line, name, start] = [this.#line, this.#name(), this.#end]
      this.#value()
      const [value, earlier] = [this.room.subarray(start, this.#end), found.get(name)]
      if (earlier && !earlier.value.equals(value) && warnings.length < 20)
        warnings.push(
          `lines ${earlier.line} and ${line} of ${this.source} both set ${name}, and the later is taken`,
        )
      found.set(name, { name, value, line })
      if (found.size > LIMITS.secrets)
        throw this.#fault(
          `a team can have at most ${plural(LIMITS.secrets, 'secret')}`,
          'import fewer',
          'TOO_LARGE',
        )
      this.#endLine()
    }
    if (found.size === 0)
      throw new KithError('BAD_FILE', {
        message: `${this.source} sets no variable`,
        hint: 'write lines of NAME=VALUE',
      })
    for (const [char, lines] of Object.entries(this.#doubts)) {
      if (lines.size === 0) continue
      const where = `${lines.size > 1 ? 'lines' : 'line'} ${someOf(Array.from(lines, String))} of ${this.source}`
      warnings.push(
        `a ${char} on ${where} is kept as part of the value, though some programs read it otherwise`,
      )
    }
    return { variables: Array.from(found.values(), ({ name, value }) => ({ name, value })), warnings }
  }

  get #byte(): number | undefined {
    return this.text[this.#at]
  }

  get #isAtLineEnd(): boolean {
    const byte = this.#byte
    const isLast = this.#at === this.text.length - 1
    return byte === undefined || byte === LF || byte === CR || (byte === DOS_END_OF_FILE && isLast)
  }

  #startsWith(options: readonly Buffer[]): Buffer | undefined {
    return options.find((one) => one.every((byte, i) => this.text[this.#at + i] === byte))
  }

  #skip(options: readonly Buffer[]): void {
    for (let one = this.#startsWith(options); one; one = this.#startsWith(options)) this.#at += one.length
  }

  /** Goes to the start of the next line. */
  #endLine(): void {
    while (!this.#isAtLineEnd) this.#at++
    this.#at += this.#byte === CR && this.text[this.#at + 1] === LF ? 2 : 1
    this.#line++
  }

  #name(): string {
    this.#skip([...EXPORT, ...SPACES])
    const start = this.#at
    if (isIn(/[A-Za-z_]/, this.#byte)) while (isIn(/[\w.-]/, this.#byte)) this.#at++
    const end = this.#at
    this.#skip(SPACES)
    if (end === start || end - start > LIMITS.secretNameLength || this.#byte !== EQUALS) {
      throw this.#fault(
        'this is not NAME=VALUE',
        'start a comment with #, and put a value of several lines in quotes; a name has ASCII letters, digits and _',
      )
    }
    this.#at++
    return this.text.toString('latin1', start, end)
  }

  #value(): void {
    const start = this.#at
    this.#skip(SPACES)
    if (this.#byte === BACKTICK)
      throw this.#fault('a shell would run this value as a command', PUT_IN_SINGLE_QUOTES)
    if (this.#startsWith(CURLY_QUOTES))
      throw this.#fault(
        'this value starts with a curly quote',
        'type the quotes again in a plain text editor',
      )
    if (this.#byte === SINGLE || this.#byte === DOUBLE) this.#quoted(this.#byte)
    else this.#bare(this.#at > start)
  }

  #bare(followsSpace: boolean): void {
    let [isAfterSpace, end] = [followsSpace, this.#end]
    if (this.#startsWith(UNSEEN)) throw this.#unseenFault()
    for (let isUnseen = false; ;) {
      if (this.#isAtLineEnd || (isAfterSpace && this.#byte === HASH)) {
        if (isUnseen) throw this.#unseenFault()
        break
      }
      isAfterSpace = this.#startsWith(SPACES) !== undefined
      if (this.#byte === HASH) this.#doubts['#'].add(this.#line)
      const unseen = this.#startsWith(UNSEEN)
      for (let left = unseen?.length ?? 1; left > 0; left--) this.#take()
      if (!isAfterSpace) [end, isUnseen] = [this.#end, unseen !== undefined]
    }
    this.#end = end
  }

  #quoted(quote: number): void {
    const first = this.#line
    for (this.#at++; this.#byte !== quote;) {
      const escaped =
        quote === DOUBLE && this.#byte === BACKSLASH ? ESCAPES.get(this.text[this.#at + 1] ?? 0) : undefined
      if (this.#byte === undefined) {
        this.#line = first
        throw this.#fault('the quote that starts this value is never closed', 'close it')
      } else if (this.#isAtLineEnd) {
        this.#endLine()
        this.room[this.#end++] = LF
      } else if (escaped !== undefined) {
        this.room[this.#end++] = escaped
        this.#at += 2
      } else this.#take(quote === SINGLE)
    }
    this.#at++
    this.#skip([...SPACES, ...UNSEEN])
    if (this.#isAtLineEnd || this.#byte === HASH) return
    throw this.#fault(
      `there is more after the quote that closes ${first === this.#line ? 'this value' : `the value of line ${first}`}`,
      'to have a quote in a value, use the other kind around it, or write \\" inside double quotes',
    )
  }

  #take(isLiteral = false): void {
    if (this.#byte === 0) throw this.#fault('it has a zero byte', 'save the file again as UTF-8')
    if (!isLiteral && this.#byte === DOLLAR) {
      if (this.#startsWith(SUBSTITUTIONS))
        throw this.#fault(
          'this value refers to a variable or a command, which Kith does not fill in',
          PUT_IN_SINGLE_QUOTES,
        )
      if (isIn(/[\w$]/, this.text[this.#at + 1])) this.#doubts.$.add(this.#line)
    }
    this.room[this.#end++] = this.text[this.#at++] ?? 0
  }

  #unseenFault(): KithError {
    return this.#fault(
      'this value starts or ends with an invisible character',
      'delete that, or put the value in quotes',
    )
  }

  #fault(message: string, hint: string, code: 'BAD_FILE' | 'TOO_LARGE' = 'BAD_FILE'): KithError {
    return new KithError(code, { message: `line ${this.#line} of ${this.source}: ${message}`, hint })
  }
}
