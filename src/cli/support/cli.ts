import { timingSafeEqual } from 'node:crypto'
import { InvalidArgumentError, type Command } from 'commander'
import { Client, daemonAnswers } from '../../api/client.js'
import { codeOf, KithError } from '../../base/errors.js'
import { readFileBounded } from '../../base/files.js'
import { homeAt, type Home } from '../../base/home.js'
import { LIMITS } from '../../base/limits.js'
import { printable, quote } from '../../base/text.js'
import { isWeakPassphraseWarning, reportWeakPassphrase } from '../../crypto/weak-passphrase.js'
import { hasEdgeSpace, passphraseIn } from '../../formats/passwords/passphrase-file.js'
import { lendAgent } from '../../net/ssh.js'
import { becomeOwnerOf, isRootInServiceHome, usualHomePath } from '../../host/service-home.js'
import { askSecret, askYesOrNo, canAskSecret, hasTerminal } from './prompt.js'
import { wordsOf } from './command.js'
import { Terminal } from './terminal.js'

export interface GlobalOptions {
  home?: string
  json?: boolean
  yes?: boolean
  passphraseFile?: string
}

/** What every command is given: the home, a client for its node, the terminal, and ways to ask the user. */
export class Cli {
  readonly home: Home
  readonly client: Client
  readonly out: Terminal
  readonly #secrets: Uint8Array[] = []
  readonly #lastSteps: (() => Promise<unknown>)[] = []
  #passphrase: Uint8Array | undefined

  constructor(readonly options: GlobalOptions) {
    if (options.home === '') {
      throw new KithError('BAD_USAGE', {
        message: '--home is empty',
        hint: 'give a folder, or leave the flag out',
      })
    }
    this.home = homeAt(options.home ?? usualHomePath(process.env))
    this.client = new Client(this.home, process.env, () => becomeOwnerOf(this.home))
    this.out = new Terminal(options.json ?? false)
  }

  get passphraseFile(): string | undefined {
    return (
      this.options.passphraseFile ??
      (process.env.KITH_PASSPHRASE_FILE === '' ? undefined : process.env.KITH_PASSPHRASE_FILE)
    )
  }

  /** Tries `attempt` as it is and, if that finds the key locked, once more with the passphrase. */
  async unlocking<T>(attempt: (secret: { passphrase?: Uint8Array }) => Promise<T>): Promise<T> {
    try {
      return await attempt(this.#passphrase ? { passphrase: this.#passphrase } : {})
    } catch (error) {
      const isLocked = codeOf(error) === 'LOCKED' || codeOf(error) === 'PASSPHRASE_NEEDED'
      if (!isLocked || !(await this.client.call('status', {})).hasPassphrase) throw error
      const result = await attempt({ passphrase: await this.passphrase() })
      await this.#warnIfPassphraseIsWeak()
      return result
    }
  }

  /** If it was the daemon that opened the key, its warning went to its own log. */
  async #warnIfPassphraseIsWeak(): Promise<void> {
    // The command has succeeded, and must not fail for want of a warning.
    const status = await this.client.call('status', {}).catch(() => undefined)
    const warning = status?.warnings.find(isWeakPassphraseWarning)
    if (warning !== undefined) reportWeakPassphrase(this.home.identityKey, warning)
  }

  /** The identity key's passphrase: from the passphrase file, or else asked for, once. */
  async passphrase(prompt = 'Passphrase: '): Promise<Uint8Array> {
    const file = this.passphraseFile
    if (file !== undefined) return (this.#passphrase ??= await this.#readPassphrase(file))
    await this.#beforePrompt(
      canAskSecret(),
      new KithError('PASSPHRASE_NEEDED', {
        message: 'the identity key is locked, and there is no terminal to ask for its passphrase on',
        hint: 'give it with --passphrase-file FILE; "kith unlock" keeps a daemon unlocked',
      }),
    )
    return (this.#passphrase ??= this.keep(await askSecret(prompt)))
  }

  /**
   * A passphrase that is being chosen: read from `file`, or else typed twice. Errors name `flag` as the way
   * to give a file.
   */
  async newPassphrase(file: string | undefined, flag: string): Promise<Uint8Array> {
    if (file !== undefined) return this.#readPassphrase(file)
    await this.#beforePrompt(
      canAskSecret(),
      new KithError('PASSPHRASE_NEEDED', {
        message: 'a new passphrase is needed, and there is no terminal to ask for it on',
        hint: `give it with ${flag} FILE, or store the key without one with --no-passphrase`,
      }),
    )
    const first = this.keep(await askSecret('New passphrase: '))
    const second = first.length > 0 ? this.keep(await askSecret('The same again: ')) : first
    if (first.length > 0 && first.length === second.length && timingSafeEqual(first, second)) return first
    throw new KithError('BAD_USAGE', {
      message: first.length === 0 ? 'the passphrase is empty' : 'the two passphrases differ',
      hint: 'run the command again, or store the key without one with --no-passphrase',
    })
  }

  /** Says what is about to happen, and goes on only if the user agrees. */
  async confirm(consequence: string, question: string, details: readonly string[] = []): Promise<void> {
    if (this.options.yes) return
    const heading = `${consequence.charAt(0).toUpperCase()}${consequence.slice(1)}${details.length > 0 ? ':' : '.'}`
    const text = [heading, ...details.map((detail) => `  ${detail}`)]
      .map((line) => `${printable(line)}\n`)
      .join('')
    // An error is one line, so a person gets a list ahead of it. A program gets it all in the message.
    const listsFirst = !hasTerminal() && !this.out.json && details.length > 1
    if (listsFirst) process.stderr.write(text)
    const message = details.length > 0 && !listsFirst ? `${consequence}: ${details.join('; ')}` : consequence
    await this.#beforePrompt(
      hasTerminal(),
      new KithError('CONFIRMATION_NEEDED', { message, hint: 'confirm it with --yes' }),
    )
    process.stderr.write(text)
    await askYesOrNo(question)
  }

  /** A person is at a terminal, and no program is waiting for the output. */
  get isAttended(): boolean {
    return hasTerminal() && process.stdout.isTTY && !this.out.json
  }

  /**
   * For a command that widens access or destroys a value, and that a script may well mean. On a terminal it asks.
   * Otherwise it warns, and goes on.
   */
  async announce(consequences: readonly string[], question = 'Go on?'): Promise<void> {
    const [first] = consequences
    if (first === undefined) return
    if (this.options.yes || !this.isAttended) this.out.warn(consequences)
    else if (consequences.length === 1) await this.confirm(first, question)
    else await this.confirm('take note', question, consequences)
  }

  /** The same where the command's own result tells a script as much, so that no warning is needed. */
  async askIfAble(consequence: string, question = 'Go on?'): Promise<void> {
    if (this.isAttended) await this.confirm(consequence, question)
  }

  /** Remembers a passphrase that has just been chosen, so that it is not asked for again. */
  usePassphrase(passphrase: Uint8Array): void {
    this.#passphrase = passphrase
  }

  /** Runs `step` when the command ends, however it does. */
  atEnd(step: () => Promise<unknown>): void {
    this.#lastSteps.push(step)
  }

  async end(): Promise<void> {
    this.wipeSecrets()
    await this.client.close()
    for (const step of this.#lastSteps.splice(0)) await step()
  }

  wipeSecrets(): void {
    for (const secret of this.#secrets.splice(0)) secret.fill(0)
    this.#passphrase = undefined
  }

  async #beforePrompt(canAsk: boolean, withoutTerminal: KithError): Promise<void> {
    if (!canAsk) throw withoutTerminal
    // With no daemon, the client has the store open, which shuts out other commands while a person thinks.
    await this.client.close()
  }

  async #readPassphrase(path: string): Promise<Uint8Array> {
    // The file may be larger than its passphrase: room for UTF-16, a byte order mark and blank lines.
    const file = this.keep(await readFileBounded(path, 4 * LIMITS.passphraseBytes))
    const passphrase = this.keep(passphraseIn(file, quote(path)))
    if (hasEdgeSpace(passphrase)) {
      this.out.warn([
        `the line in ${quote(path)} starts or ends with a space, which counts as part of the passphrase`,
      ])
    }
    return passphrase
  }

  /** Wipes these bytes when the command ends. */
  keep(secret: Buffer): Buffer {
    this.#secrets.push(secret)
    return secret
  }
}

/** The commands that touch the home's files even while a daemon answers there. */
const WORKS_IN_HOME = new Set(['vault', 'daemon', 'moved', 'rebuild', 'seed'])

/** Makes a commander action. The handler gets the command's arguments and then its options. */
export function action<Args extends unknown[]>(
  handler: (cli: Cli, ...args: Args) => Promise<void>,
  { staysRoot = false } = {},
): (this: Command, ...args: Args) => Promise<void> {
  return async function (...args) {
    const cli = new Cli(this.optsWithGlobals<GlobalOptions>())
    // The daemon does a command's work in its home. With none, the command does that itself.
    if (
      !staysRoot &&
      isRootInServiceHome(cli.home) &&
      (wordsOf(this).some((word) => WORKS_IN_HOME.has(word)) || !(await daemonAnswers(cli.home)))
    )
      becomeOwnerOf(cli.home)
    try {
      if (!isRootInServiceHome(cli.home)) await lendAgent(cli.home)
      await handler(cli, ...args)
    } finally {
      await cli.end()
    }
  }
}

/** Parses a flag that may be given several times, into a list that has each value once. */
export const collect = (value: string, earlier: string[] = []): string[] => [...new Set([...earlier, value])]

export function wholeNumber(value: string): number {
  if (/^\d{1,9}$/.test(value)) return Number(value)
  throw new InvalidArgumentError('Give a whole number.')
}
