export { SecretChores } from './chores.js'
export { SecretKeeper } from './keeper.js'
export { secretsExposedTo } from './listing.js'
export { TEAM_SECRET_OPERATIONS } from './operations.js'
export type {
  SecretListing,
  SecretReadOptions,
  SecretsHeading,
  SecretsWritten,
  SecretValues,
} from './views.js'
