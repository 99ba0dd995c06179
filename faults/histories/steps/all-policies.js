// The sorts of step that only histories with policies have, besides those of all.js.
export { approveAll, reject } from './deciding.js'
export {
  apply,
  applyAcrossApply,
  applyAcrossCharter,
  keepAccount,
  removeAcrossApply,
  rogueApply,
} from './policies.js'
