// Whose key is whose: vouching, looking names up, and checking signatures.
export {
  bestRating,
  hasSupport,
  isTrusted,
  isWritten,
  labelOf,
  maySign,
  notTrusted,
  toBinding,
  trustedNameOf,
  unknownName,
} from './bindings.js'
export { Directory, readKeyExchangeMessage } from './directory.js'
export {
  chooseKeys,
  filesIn,
  keysIn,
  matchKeys,
  oneKeyIn,
  parseUse,
  type ChosenKey,
  type KeyChoice,
  type KeyInput,
  type KeyPiece,
} from './key-input.js'
export { NAME_OPERATIONS } from './operations.js'
export { OwnKeys, type OwnKeyOptions } from './own-keys.js'
export { pastKeysOf } from './past-keys.js'
export { proofOf } from './proof.js'
export { verdictOn, type Signable, type SignOptions, type VerifyOptions } from './signatures.js'
export { Sweep } from './sweep.js'
export { localKey, Vouching, type AddOptions } from './vouching.js'
export { describeDevices, deviceLabelOf } from './device-views.js'
export { devicesCalled, noSuchDevice, OwnDevices, parseLabel } from './own-devices.js'
