import { types } from 'node:util'
import { badArgument } from '../base/bad-argument.js'
import { KithError } from '../base/errors.js'

export const usedAfterWipe = (): KithError =>
  new KithError('BUFFER_DESTROYED', {
    message: 'a secret was used after it had been wiped',
    hint: 'unlock the key again, or make a new buffer',
  })

export const usedAfterLoan = (): KithError =>
  new KithError('BUFFER_DESTROYED', {
    message: 'a view of a secret was used after its loan had ended',
    hint: 'use the bytes only inside the function that they are lent to',
  })

export const frozen = (): KithError =>
  new KithError('BUFFER_FROZEN', { message: 'the buffer is frozen', hint: 'call melt() before changing it' })

export const tooSmall = (has: number, needs: number): KithError =>
  new KithError('BUFFER_TOO_SMALL', {
    message: `the buffer has ${has} bytes, and ${needs} are needed`,
    hint: 'give a larger one',
  })

export const emptySecret = (): KithError =>
  new KithError('EMPTY_SECRET', { message: 'the secret is empty', hint: 'give at least one byte' })

export function checkCount(name: string, value: number): void {
  if (!Number.isSafeInteger(value) || value < 0)
    throw badArgument(name, 'a whole number of bytes that is not negative')
}

/** A string is refused, since it could never be wiped. */
export function checkBytes(name: string, value: unknown): asserts value is Uint8Array {
  // A view whose loan has ended passes only the second test, and gives its own error when it is used.
  if (value instanceof Uint8Array || types.isUint8Array(value)) return
  throw badArgument(name, 'a Buffer or a Uint8Array')
}
