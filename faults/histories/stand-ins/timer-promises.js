// Stands in for node:timers/promises.
import * as time from './time.js'

export const setTimeout = (delayMs) => new Promise((resolve) => time.setTimeout(resolve, delayMs))
export const setImmediate = () => setTimeout(0)
