// Makes the findings of `kith doctor`. `check` is the name of the check that a finding belongs to.
import type { Check } from './views.js'

export const ok = (check: string, message: string): Check => ({ check, status: 'ok', message, hint: null })

export const warning = (check: string, message: string, hint: string): Check => ({
  check,
  status: 'warning',
  message,
  hint,
})

export const error = (check: string, message: string, hint: string): Check => ({
  check,
  status: 'error',
  message,
  hint,
})

/** The faults that a check found, or if there are none, one `ok` with this message. */
export const faultsOrOk = (faults: Check[], check: string, message: string): Check[] =>
  faults.length > 0 ? faults : [ok(check, message)]
