// Messages between identities. A message travels in three layers. The letter is sealed to its reader's
// identity key, and stays so on disk at both ends. On a connection it is encrypted again, under a
// short-lived pair key, and sent in an envelope that the node key signs.
export { Channel } from './channel.js'
export { Courier } from './courier.js'
export { Envelopes } from './envelopes.js'
export { Inbox } from './inbox.js'
export type { Attachment } from './letter.js'
export { MESSAGE_OPERATIONS, sendMessage, type MessageDeps } from './operations.js'
export { Outbox, type Draft } from './outbox.js'
