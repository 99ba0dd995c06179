/** Every error code, with the exit status that the command line gives it. */
const EXIT_STATUS = {
  // The answer is no.
  UNKNOWN_NAME: 1,
  UNKNOWN_SIGNER: 1,
  NOT_TRUSTED: 1,
  REPLAYED: 1,
  NOT_FOUND: 1,
  CANCELLED: 1,
  REFUSED: 1,
  TOKEN_USED: 1,
  TOKEN_EXPIRED: 1,
  TOKEN_WITHDRAWN: 1,
  TOKEN_NOT_READY: 1,

  // Bad usage or input.
  BAD_USAGE: 2,
  BAD_NAME: 2,
  BAD_KEY: 2,
  BAD_FILE: 2,
  BAD_SETTING: 2,
  BAD_ADDRESS: 2,
  BAD_STATEMENT: 2,
  BAD_SIGNATURE: 2,
  PRIVATE_KEY: 2,
  UNSUPPORTED_FORMAT: 2,
  TOO_LARGE: 2,
  ALREADY_EXISTS: 2,
  NO_IDENTITY: 2,
  KEY_NOT_USABLE: 2,
  BAD_TRANSITION: 2,
  TOKEN_MISTYPED: 2,
  BAD_PATH: 2,
  NO_VAULT: 2,
  NOTHING_HIDDEN: 2,
  AMBIGUOUS: 2,
  NO_TEAM: 2,
  NOT_ADMIN: 2,
  IS_ADMIN: 2,
  OPTIONS_CLASH: 2,
  CONFIRMATION_NEEDED: 2,
  PASSPHRASE_NEEDED: 2,
  WRONG_PASSPHRASE: 2,
  HOME_PATH_TOO_LONG: 2,

  // Any other failure.
  LOCKED: 3,
  HOME_IN_USE: 3,
  PORT_IN_USE: 3,
  CANNOT_LISTEN: 3,
  DAEMON_NOT_RUNNING: 3,
  STOPPED: 3,
  UNREACHABLE: 3,
  TIMED_OUT: 3,
  BOX_FULL: 3,
  TEAM_NOT_READY: 3,
  TEAM_CHANGED: 3,
  HELD: 3,
  COPIED_HOME: 3,
  ENVELOPE_REFUSED: 3,
  CLOCK_SKEW: 3,
  PROTOCOL_VIOLATION: 3,
  NEWER_FORMAT: 3,
  DAMAGED: 3,
  IO_FAILED: 3,
  UNSAFE_PATH: 3,
  DAMAGED_MARKERS: 3,
  BUFFER_DESTROYED: 3,
  BUFFER_FROZEN: 3,
  BUFFER_TOO_SMALL: 3,
  EMPTY_SECRET: 3,
  SHORT_READ: 3,
  BAD_KEY_LENGTH: 3,
  DECRYPTION_FAILED: 3,
  COFFER_DESTROYED: 3,
  MEMORY_NOT_LOCKED: 3,
  TOO_MANY_BUFFERS: 3,
  VAULT_BUSY: 3,
  VAULT_FULL: 3,
  UNSUPPORTED_SYSTEM: 3,
  INTERNAL: 3,
} as const

export type ErrorCode = keyof typeof EXIT_STATUS

export interface ErrorDetails {
  /** The cause, in a lower-case clause. Never holds a secret, or a line of a user's file. */
  message: string
  /** The next step. */
  hint: string
  cause?: unknown
}

/** The only error that Kith throws on purpose. Programs match `code`; people read the rest. */
export class KithError extends Error {
  override readonly name = 'KithError'
  readonly code: ErrorCode
  readonly hint: string

  constructor(code: ErrorCode, details: ErrorDetails) {
    const { message, hint, cause } = checkedDetails(code, details)
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.hint = hint
  }

  toJSON(): { code: ErrorCode; message: string; hint: string } {
    return { code: this.code, message: this.message, hint: this.hint }
  }
}

/** A program may make a KithError from plain JavaScript. Any code will do, since a newer daemon may send its own. */
function checkedDetails(code: unknown, details: ErrorDetails): ErrorDetails {
  const { message, hint = '' } = Object(details) as Record<string, unknown>
  const texts = { code, 'details.message': message, 'details.hint': hint }
  const [name] = Object.entries(texts).find(([, text]) => typeof text !== 'string') ?? []
  if (name === undefined) return details
  throw new KithError('BAD_USAGE', { message: `the argument "${name}" is not valid`, hint: 'give a string' })
}

export function exitStatusOf(code: ErrorCode): number {
  return (EXIT_STATUS as Partial<Record<string, number>>)[code] ?? 3
}

/** The `code` of a system, library or Kith error, if it has one. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/**
 * Wraps any error for showing to a user. A system error becomes IO_FAILED, and anything unexpected INTERNAL.
 */
export function asKithError(error: unknown): KithError {
  if (error instanceof KithError) return error
  const unfit = tooOldGlibc(error)
  if (unfit) return unfit
  if (error instanceof Error && 'syscall' in error) {
    return new KithError('IO_FAILED', {
      message: error.message,
      hint: 'check the path, its permissions and the free space on its disk',
      cause: error,
    })
  }
  return new KithError('INTERNAL', {
    message: messageOf(error),
    hint: 'this is a fault in Kith; please report it with the command that you ran',
    cause: error,
  })
}

/** If the error is the system's refusal to load a package's native code for want of a newer glibc, says so. */
function tooOldGlibc(error: unknown): KithError | undefined {
  const said = error instanceof Error ? `${error.message} ${messageOf(error.cause)}` : ''
  const [, needed] = /version `GLIBC_([\d.]+)' not found/.exec(said) ?? []
  if (needed === undefined) return undefined
  return new KithError('UNSUPPORTED_SYSTEM', {
    message: `Kith's native code needs glibc ${needed} or newer, and this system has an older one`,
    hint: 'upgrade the system, or run Kith in its container; "ldd --version" shows the version',
    cause: error,
  })
}

export function badRequest(message: string): KithError {
  return new KithError('BAD_USAGE', { message, hint: 'see docs/library.md for the form of a request' })
}
