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

/** The faults that a check found, or else what it found to be right. */
export const faultsOrOk = (faults: Check[], check: string, message: string): Check[] =>
  faults.length > 0 ? faults : [ok(check, message)]
