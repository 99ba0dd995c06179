// Readers for the fields of a frame. Each throws PROTOCOL_VIOLATION unless the value is well formed.
import { toBinary } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { isBytes, isCount, isList } from '../../core/cbor.js'
import type { Prefix } from './nibbles.js'

const MIN_KEY_BYTES = 34
export const MAX_KEY_BYTES = 35 + LIMITS.slotBytes

export function violation(fault: string): KithError {
  return new KithError('PROTOCOL_VIOLATION', {
    message: `the peer broke the reconciliation protocol: ${fault}`,
    hint: 'check that the peer runs a compatible version of Kith',
  })
}

export function check(condition: boolean, fault: string): asserts condition {
  if (!condition) throw violation(fault)
}

/** Checks that keys or prefixes are in ascending order, and that no range contains the next. */
export function checkAscending(items: readonly string[]): void {
  let previous: string | undefined
  for (const item of items) {
    check(previous === undefined || (item > previous && !item.startsWith(previous)), 'keys are out of order')
    previous = item
  }
}

export function readList(value: unknown, min: number, max = min): unknown[] {
  check(isList(value, max) && value.length >= min, 'a list is missing or has the wrong length')
  return value
}

export function readCount(value: unknown, min = 0, max = Infinity): number {
  check(isCount(value) && value >= min && value <= max, 'a number is missing or out of bounds')
  return value
}

function readBytes(value: unknown, min: number, max: number): Uint8Array {
  check(
    isBytes(value) && value.length >= min && value.length <= max,
    'a byte string is missing or has the wrong length',
  )
  return value
}

export function readHash(value: unknown, length: number): string {
  return toBinary(readBytes(value, length, length))
}

export function readKeyStart(value: unknown): string {
  return toBinary(readBytes(value, 0, MAX_KEY_BYTES))
}

/** A whole key, or the rest of one that begins with `start`. */
export function readKey(value: unknown, start = ''): string {
  return start + toBinary(readBytes(value, MIN_KEY_BYTES - start.length, MAX_KEY_BYTES - start.length))
}

export function readWire(value: unknown): Uint8Array {
  return readBytes(value, 1, LIMITS.statementBytes)
}

/** The default length is the two hex digits of a class, so that no range spans two classes. */
export function readPrefix(value: unknown, minLength = 2): Prefix {
  check(
    typeof value === 'string' &&
      value.length >= minLength &&
      value.length <= MAX_KEY_BYTES * 2 &&
      /^[0-9a-f]*$/.test(value),
    'a range is malformed',
  )
  return value
}
