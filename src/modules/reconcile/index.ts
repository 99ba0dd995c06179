// Finds which statements two nodes differ in, and fetches them. It knows slots, but not what they say.
export { answer } from './answer.js'
export { pull } from './pull.js'
export { RemoteIndex } from './remote-index.js'
export { SettledRanges } from './settled-ranges.js'
export { SlotIndex, type SlotHeader } from './slot-index.js'
