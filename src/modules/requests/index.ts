// Roles that members ask for, and that other members approve.
export { REQUEST_OPERATIONS } from './operations.js'
export type { AccessRequest, RequestOptions } from './views.js'
export { waitingRequests } from './waiting.js'
