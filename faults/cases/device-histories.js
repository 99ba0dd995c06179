// Plays generated histories in which people add devices, and lose them.
import { playFamily } from '../histories/family-run.js'

const MUST_BE_TRIED = [
  'devices, logins',
  'devices, lockouts',
  'devices, removed by their people',
  'devices, removed by admins',
]

export default (options) => playFamily('devices', { full: 1_000, short: 30 }, MUST_BE_TRIED, options)
