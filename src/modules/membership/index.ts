// Which team this node is in, on which charter, and who belongs to it.
export type { Shows } from './former-members.js'
export { teamProof } from './proof.js'
export { TeamState } from './team-state.js'
export { TeamTracker } from './team-tracker.js'
