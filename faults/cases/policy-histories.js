// Plays generated histories in which admins apply policies too, and hosts keep files that follow an account.
import { playFamily } from '../histories/family-run.js'

const HISTORIES = { full: 2_000, short: 60 }

/** What the judge of policies counts, and what must have been done without a refusal. */
const MUST_BE_TRIED = [
  ...['quorums', 'drops', 'removals', 'confirmations', 'followed', 'offered', 'following', 'lockouts'].map(
    (check) => `policies, ${check}`,
  ),
  'ran application',
  'ran rejection',
  'approved in bulk',
]

export default (options) => playFamily('policies', HISTORIES, MUST_BE_TRIED, options)
