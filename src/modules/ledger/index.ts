// Every statement, whether signed here or sent by a peer, is checked, stored and applied by the ledger.
// It knows nothing of teams. A `slot` here is the key that a statement is filed under: its `key` property.
export type { Follower, Retention } from './follower.js'
export { isFault, Ledger, type CommitOptions, type Outcome } from './ledger.js'
export { StatementIndex } from './statement-index.js'
export { storing, wireOf, type StoredStatement } from './stored-statement.js'
