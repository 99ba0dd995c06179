// Every sort of step, by the name that a step's `does` has. A step is plain data: what is done, `on` which
// machine, and who is `near` it. Each sort has some of these:
//
//   weight, choose   how often it is picked, and the steps that it then adds to the history
//   stage            the machines that take part, if they are not just `on` and `near`
//   play             does it; a step that makes no sense any more, as in a shortened story, does nothing
export { approve, add, invite, join } from './granting.js'
export { leave, remove, revoke } from './removing.js'
export { found, heal, pardon, recover, seat, setQuorum, spare, unseat } from './chartering.js'
export { listKey, rotate, withdrawKey } from './members.js'
export { backUp, clone, keepFile, paste, restore, retire } from './hosts.js'
export { grantAcrossRemoval, removalAcrossUnseating } from './crossing.js'
export { bundle, meet, wait } from './news.js'
export {
  backdate,
  borrowKey,
  lyingWitness,
  resignUnreadably,
  reuseToken,
  rogueAdmin,
  turnRogue,
} from './cheating.js'
