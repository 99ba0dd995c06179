// Loaded with `node --import`. The date is off by the milliseconds in the file that CLOCK_SHIFT_FILE names.
// As when the system clock is set, timers and the uptime go on undisturbed.
import { readFileSync } from 'node:fs'

const trueNow = Date.now
Date.now = () => trueNow() + Number(readFileSync(process.env.CLOCK_SHIFT_FILE, 'utf8'))
globalThis.Date = new Proxy(Date, {
  construct: (target, args, made) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], made),
})
