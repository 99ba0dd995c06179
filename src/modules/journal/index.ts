// Hosts' journals: who each host let in, when, and why. A host keeps its own (recorder.ts) and serves it
// (server.ts). Admins and auditors fetch copies (fetcher.ts), and answer from them (history.ts, whois.ts).
export { Fetcher } from './fetcher.js'
export { LoginRecorder } from './login-recorder.js'
export { JOURNAL_OPERATIONS } from './operations.js'
export { Pruner } from './pruning.js'
export { Recorder } from './recorder.js'
export { refillJournals } from './salvaging.js'
export { JournalServer } from './server.js'
export { Shelf } from './shelf.js'
export type {
  AccessHistory,
  ChangeCause,
  ConnectionHistory,
  ConnectionOptions,
  HistoryOptions,
  HostConnection,
  JournalGap,
  KeyOwner,
  KeySighting,
  PastLogin,
  Whois,
} from './views.js'
