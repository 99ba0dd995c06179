export { withRoom } from '../../base/typed-arrays.js'

/** Stands for "no key" wherever a key's number is expected. */
export const NOBODY = -1
