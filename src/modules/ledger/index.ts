// The one road that every statement takes: check, admit, store, apply. It knows no team.
export { isFault, Ledger, type Outcome } from './ledger.js'
export { StatementIndex, type TeamHooks } from './statement-index.js'
export { storing, wireOf, type StoredStatement } from './stored-statement.js'
