// Plays generated histories in which servers are rebuilt, and ephemeral ones come and go.
import { playFamily } from '../histories/family-run.js'

const MUST_BE_TRIED = ['fleets, replaced', 'fleets, returns']

export default (options) => playFamily('fleets', { full: 1_000, short: 30 }, MUST_BE_TRIED, options)
