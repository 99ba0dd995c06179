// The sorts of step that only histories with policies have, besides those of all.js.
export {
  apply,
  applyAcrossApply,
  applyAcrossCharter,
  keepAccount,
  removeAcrossApply,
  rogueApply,
} from './policies.js'
