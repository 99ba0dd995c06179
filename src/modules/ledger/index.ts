// The one road that every statement takes: check, admit, store, apply. It knows no team.
export type { Follower, Retention } from './follower.js'
export { isFault, Ledger, type CommitOptions, type Outcome } from './ledger.js'
export { StatementIndex } from './statement-index.js'
export { storing, wireOf, type StoredStatement } from './stored-statement.js'
