// Letters between identities: the outbox, the inbox and their encrypted channel.
export { Channel } from './channel.js'
export { Courier } from './courier.js'
export { Envelopes } from './envelopes.js'
export { Inbox } from './inbox.js'
export type { Attachment } from './letter.js'
export { MESSAGE_OPERATIONS, sendMessage, type MessageDeps } from './operations.js'
export { Outbox, type Draft } from './outbox.js'
