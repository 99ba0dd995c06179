// The policy as admins see it: what a file would change, the team as a file, and who can log in where.
export { POLICY_OPERATIONS } from './operations.js'
