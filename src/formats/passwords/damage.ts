// Values that stand where a password was, and are not it.
import { someOf } from '../../base/text.js'
import type { Found, Login } from './login.js'

const SHEET_ERRORS = ['#NAME?', '#VALUE!', '#REF!', '#ERROR!', '#DIV/0!'].map((text) => Buffer.from(text))
const [STAR, ZERO, NINE] = [0x2a, 0x30, 0x39]

function whyNotPassword({ password, username }: Login): string | undefined {
  if (SHEET_ERRORS.some((error) => error.equals(password)))
    return "has a spreadsheet's error in place of its password: export it again, and do not save it from a spreadsheet"
  if (password.length > 3 && password.every((byte) => byte === STAR))
    return 'has only stars for its password: export it again with the passwords'
  // KeePass and KeePassXC export a reference as it is written, not what it leads to.
  if ((password as Buffer).includes('{REF:') || username.includes('{REF:'))
    return 'refers to another entry for its user or password'
  return undefined
}

/** Such as 1.23457E+15, which is what a spreadsheet makes of a long number. */
function isRounded(password: Uint8Array): boolean {
  const exponent = (password as Buffer).indexOf('E+')
  const isDigit = (byte: number): boolean => byte >= ZERO && byte <= NINE
  const isInPlace = (byte: number, at: number): boolean =>
    isDigit(byte) || at === exponent || at === exponent + 1 || (at === 1 && (byte === 0x2e || byte === 0x2c))
  return exponent > 0 && exponent === password.length - 4 && password.every(isInPlace)
}

/** Counts such logins as unreadable. Kith's own export has each password as it was stored. */
export function withoutDamaged(found: Found): Found {
  if (found.manager === 'Kith') return found
  const logins = found.logins.filter(({ place, login }) => {
    const why = whyNotPassword(login)
    if (why === undefined) return true
    found.unreadable.push({ place, why })
    login.password.fill(0)
    return false
  })
  const rounded = logins.filter(({ login }) => isRounded(login.password)).map(({ place }) => place)
  if (rounded.length > 0)
    found.warnings.push(
      `the password at ${someOf(rounded)} looks like a number that a spreadsheet has rounded`,
    )
  return { ...found, logins }
}
