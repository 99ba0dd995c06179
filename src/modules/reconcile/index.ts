// Reconciliation finds the statements that a peer has and this node lacks, and fetches them, without either
// side listing all that it has. This module sees where statements are filed, but never what they say.
//
// Every statement is filed in a slot. In this folder a `key` is always a slot's key, never a public key.
// The first byte of a key is its class, and lower classes are more urgent: charters, then revocations and
// bans, then the rest. A range is all the keys whose hex starts with some prefix. Its fingerprint is a hash
// of what it contains, so two nodes can tell that a range is the same by comparing 24 bytes.
//
// One node pulls (pull.ts) and the other answers (answer.ts). There are four requests:
//
//   survey    "What is your fingerprint for each class?" Nodes that agree stop here.
//   compare   "What is in these ranges?" A small range comes back as a list of headers, one for each
//             statement. A large one comes back split into subranges, each with its fingerprint, and the
//             puller goes on to compare those that differ from its own.
//   fetch     "Send the statements with these keys", for the headers that the puller wants.
//   scan      "Send the next page of all that is in these ranges": a short cut for a node that has little.
//
// Say that Ben has one vouch more than Ana. Her survey finds that class 02 differs. Ben splits it, and only
// 02a differs; he splits that, and only 02a7 differs; he lists that, and Ana fetches the one key that is new.
//
// A pull only ever downloads, so each of two nodes runs its own. docs/protocol.md specifies the frames.
export { answer } from './answer.js'
export { ALL_CLASSES, MAX_FETCHED } from './frames.js'
export { pull } from './pull.js'
export { RemoteIndex } from './remote-index.js'
export { SettledRanges } from './settled-ranges.js'
export { SlotIndex, type SlotHeader, type SortedEntries } from './slot-index.js'
