// Plays generated histories in which members ask for a role, and approve and end each other's requests.
import { playFamily } from '../histories/family-run.js'

/** What the judge of requests counts, and what must have been done without a refusal. */
const MUST_BE_TRIED = [
  ...['logins', 'lockouts', 'promise 1', 'promise 2'].map((check) => `requests, ${check}`),
  ...['ran request', 'ran yes', 'ran no'],
]

export default (options) => playFamily('requests', { full: 1_000, short: 30 }, MUST_BE_TRIED, options)
