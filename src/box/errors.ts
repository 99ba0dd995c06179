import { constants } from 'node:os'
import { getSystemErrorMap } from 'node:util'
import { badArgument } from '../base/bad-argument.js'
import { codeOf, KithError } from '../base/errors.js'
import { quote } from '../base/text.js'

type SystemCode = keyof typeof constants.errno

/** Shaped as Node's own, since code written for node:fs matches on `code`. */
export function systemError(code: SystemCode): NodeJS.ErrnoException {
  const errno = -constants.errno[code]
  const message = `${code}: ${getSystemErrorMap().get(errno)?.[1] ?? 'failed'}`
  return Object.assign(new Error(message), { code, errno })
}

/** Adds the call and its paths to an error from `systemError`. Any other is left as it is. */
export function withCall(error: unknown, syscall: string, path: string, dest?: string): unknown {
  if (!(error instanceof Error) || !('errno' in error) || 'syscall' in error) return error
  error.message += `, ${syscall} ${quote(path)}${dest === undefined ? '' : ` -> ${quote(dest)}`}`
  return Object.assign(error, { syscall, path }, dest === undefined ? {} : { dest })
}

/** Gives the argument `name` back, if it is a whole number in this range. */
export function whole(name: string, value: unknown, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value
  throw badArgument(name, `a whole number from ${least} to ${most}`)
}

export const isExist = (error: unknown): boolean => ['EEXIST', 'ENOTEMPTY'].includes(codeOf(error) ?? '')
export const isNotExist = (error: unknown): boolean => codeOf(error) === 'ENOENT'
export const isPermission = (error: unknown): boolean => ['EACCES', 'EPERM'].includes(codeOf(error) ?? '')

export function noDaemonForBox(): KithError {
  return new KithError('DAEMON_NOT_RUNNING', {
    message: "the box lives in the daemon's memory, and no daemon is running",
    hint: 'start one with "kith daemon"; its box starts empty, since nothing virtual is ever saved',
  })
}
