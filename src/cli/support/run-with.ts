// Runs a user's command with secrets in its environment, and ends as it does.
import { isUtf8 } from 'node:buffer'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { isatty } from 'node:tty'
import { codeOf, KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, quote } from '../../base/text.js'

const PASSED_ON = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'] as const
/** A terminal sends these to the command itself, and many programs take a second one as "stop at once". */
const FROM_THE_KEYBOARD: readonly string[] = ['SIGINT', 'SIGQUIT']

export const isVariableName = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name)

export const isVariableText = (bytes: Uint8Array): boolean => isUtf8(bytes) && !bytes.includes(0)

/** A secret as the value of a variable. Node takes an environment only as strings, which cannot be wiped. */
export function variableValue(name: string, secret: Uint8Array): string {
  const bytes = Buffer.from(secret.buffer, secret.byteOffset, secret.length)
  if (name.length + bytes.length + 2 > LIMITS.variableBytes) {
    throw new KithError('TOO_LARGE', {
      message: `the value for ${name} is over the ${formatBytes(LIMITS.variableBytes)} that a variable can hold`,
      hint: 'pipe it to the command instead',
    })
  }
  if (isVariableText(bytes)) return bytes.toString()
  throw new KithError('BAD_USAGE', {
    message: `the value for ${name} has a zero byte or is not UTF-8 text, so no variable can hold it`,
    hint: 'pipe it to the command instead',
  })
}

function cannotStart(program: string, cause: unknown): KithError {
  const code = codeOf(cause)
  if (code === 'E2BIG') {
    return new KithError('TOO_LARGE', {
      message: `the variables together are more than the system lets ${quote(program)} start with`,
      hint: 'give it fewer',
    })
  }
  return new KithError('BAD_USAGE', {
    message: `${quote(program)} ${code === 'ENOENT' ? 'was not found' : `cannot be run (${code ?? 'no reason given'})`}`,
    hint: 'give a program and its arguments after "--"; for a line of shell, use: sh -c \'LINE\'',
  })
}

/**
 * Runs `command`, with no shell, on this process's terminal and with `variables` added to its environment.
 * Resolves with its exit status, which is 128 plus the number of the signal if one ended it.
 */
export async function runWith(
  command: readonly string[],
  variables: ReadonlyMap<string, string>,
): Promise<number> {
  const [program = '', ...args] = command
  // The command is given some secrets, and not the way to all the others.
  const inherited = Object.entries(process.env).filter(([name]) => name !== 'KITH_PASSPHRASE_FILE')
  const env = Object.fromEntries([...inherited, ...variables])
  const isOnTerminal = [0, 1, 2].some((descriptor) => isatty(descriptor))
  let child: ReturnType<typeof spawn> | undefined
  const passOn = (signal: NodeJS.Signals): void => {
    if (!(isOnTerminal && FROM_THE_KEYBOARD.includes(signal))) child?.kill(signal)
  }
  for (const signal of PASSED_ON) process.on(signal, passOn)
  try {
    child = spawn(program, args, { env, stdio: 'inherit' })
    const [status, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals]
    return status ?? 128 + constants.signals[signal]
  } catch (cause) {
    throw cannotStart(program, cause)
  } finally {
    for (const signal of PASSED_ON) process.off(signal, passOn)
  }
}
