// Runs short scripts on a server, over the user's own ssh: as the account that logs in, or as root.
import type { Readable } from 'node:stream'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { loginOf, type SshAddress } from '../../net/ssh-address.js'
import { Ssh } from '../../net/ssh.js'
import type { Cli } from './cli.js'
import { askSecret, hasTerminal } from './prompt.js'

export interface Outcome {
  readonly status: number | null
  readonly output: string
  readonly errors: string
}

/** What a script reads on its stdin. A secret goes here, and never into the script, which is a command line. */
type Input = string | Readable

/** A line of each side's, after which comes what is meant. Before it may be a banner, or sudo's password. */
const MARK = 'kith-begins'
const PASSWORD_TRIES = 3

export class ServerShell {
  /** Undefined if the login is root's. */
  #sudo: { readonly password?: Buffer } | undefined

  constructor(
    private readonly cli: Cli,
    private readonly address: SshAddress,
  ) {}

  /** Each step is `sh`, with no single quote, backslash or `!`, so that any login shell passes it on as it is. */
  async run(steps: readonly string[]): Promise<Outcome> {
    return this.#required(await this.#attempt('', steps))
  }

  async runAsRoot(steps: readonly string[], input?: Input): Promise<Outcome> {
    return this.#required(await this.#attemptAsRoot(steps, input))
  }

  /** Finds out how sudo lets this login become root, and asks for its password if that takes one. */
  async useSudo(): Promise<void> {
    const login = loginOf(this.address)
    this.#sudo = {}
    let last = await this.#attemptAsRoot(['true'])
    for (let tries = 0; last.output === undefined && /password/i.test(last.errors); tries++) {
      if (!hasTerminal()) {
        throw new KithError('PASSPHRASE_NEEDED', {
          message: `sudo on ${login} asks for a password, and there is no terminal to ask for it on`,
          hint: 'run this on a terminal, or log in as root or as an account whose sudo asks for none',
        })
      }
      if (tries === PASSWORD_TRIES) break
      this.#sudo = { password: this.cli.keep(await askSecret(`Password for sudo on ${login}: `)) }
      last = await this.#attemptAsRoot(['true'])
    }
    if (last.output !== undefined) return
    throw new KithError('REFUSED', {
      message: `${login} cannot become root with sudo: ${lastLines(last.errors)}`,
      hint: 'log in as root, or as an account that may run any command with sudo',
    })
  }

  #attemptAsRoot(steps: readonly string[], input?: Input): Promise<Attempt> {
    const password = this.#sudo?.password
    // With -k, what sudo asks does not depend on what it remembers.
    const sudo = !this.#sudo ? '' : `env LC_ALL=C sudo -k ${password ? '-S -p ""' : '-n'} `
    return this.#attempt(sudo, steps, input, password)
  }

  async #attempt(
    prefix: string,
    steps: readonly string[],
    input?: Input,
    password?: Buffer,
  ): Promise<Attempt> {
    const script = [
      `while read -r line; do [ "$line" = ${MARK} ] && break; done`,
      'export PATH="$PATH:/usr/local/bin:/usr/sbin:/sbin"',
      `echo; echo ${MARK}`,
      ...steps,
    ].join('; ')
    const ssh = new Ssh(this.cli.home, this.address, { command: `${prefix}sh -c '${script}'` })
    if (password) for (const piece of [password, '\n']) ssh.input.write(piece)
    // With no input, nothing follows a wrong password that sudo could take for a second try.
    if (input !== undefined) ssh.input.write(`${MARK}\n`)
    if (typeof input === 'object') input.on('error', () => ssh.end()).pipe(ssh.input)
    else ssh.input.end(input)

    let output = (await ssh.lineAfter(MARK)) === undefined ? undefined : ''
    const keep = (text: string): void =>
      void (output = `${output ?? ''}${text}`.slice(-LIMITS.sshOutputBytes))
    if (output !== undefined) ssh.output.setEncoding('utf8').on('data', keep).resume()
    const status = await ssh.ended
    if (status === 255 || status === null)
      throw ssh.fault(
        'check that your own ssh logs in there, and run this again; on a terminal, ssh can ask what it needs',
      )
    return { status, output, errors: ssh.said }
  }

  #required({ output, ...rest }: Attempt): Outcome {
    if (output !== undefined) return { output, ...rest }
    throw new KithError('REFUSED', {
      message: `${loginOf(this.address)} did not run the command that it was given: ${lastLines(rest.errors)}`,
      hint: 'log in as an account that has a shell, with a key that has no forced command',
    })
  }
}

/** The output is undefined if the script never began. */
type Attempt = Omit<Outcome, 'output'> & { readonly output: string | undefined }

export const lastLines = (text: string): string =>
  printable(
    text
      .trim()
      .split(/\s*\n\s*/)
      .slice(-3)
      .join('; ')
      .slice(-600),
  ) || 'it gave no reason'
