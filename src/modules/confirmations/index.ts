// How the confirmations of a large fleet's hosts reach the nodes that want them, and no others.
export { Asker } from './asker.js'
export { Relay } from './relay.js'
