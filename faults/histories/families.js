// The families of histories. Each has its own openings and sorts of step, so that a seed of one goes on telling
// the same story when another gains a step.
import { OPENINGS } from './openings.js'
import { withPolicy } from './policy-openings.js'
import { withRequests } from './request-openings.js'
import * as ROLE_STEPS from './steps/all.js'
import * as POLICY_STEPS from './steps/all-policies.js'
import * as DEVICE_STEPS from './steps/devices.js'
import * as FLEET_STEPS from './steps/fleets.js'
import * as REQUEST_STEPS from './steps/requests.js'

/** Every sort of step, of any family. */
export const STEPS = { ...ROLE_STEPS, ...POLICY_STEPS, ...REQUEST_STEPS, ...FLEET_STEPS, ...DEVICE_STEPS }

/** Every opening. A family takes a run of them, from `first`. */
export const ALL_OPENINGS = [
  ...OPENINGS,
  ...OPENINGS.map(withPolicy),
  ...OPENINGS.map(withPolicy).map(withRequests),
]

/** `always` are the sorts that every one of its histories has, besides the usual ones. */
export const FAMILIES = {
  roles: { first: 0, count: OPENINGS.length, sorts: ROLE_STEPS, always: [] },
  policies: {
    first: OPENINGS.length,
    count: OPENINGS.length,
    sorts: { ...ROLE_STEPS, ...POLICY_STEPS },
    always: ['apply'],
  },
  requests: {
    first: 2 * OPENINGS.length,
    count: OPENINGS.length,
    sorts: { ...ROLE_STEPS, ...POLICY_STEPS, ...REQUEST_STEPS },
    always: ['ask'],
  },
  fleets: {
    first: 0,
    count: OPENINGS.length,
    sorts: { ...ROLE_STEPS, ...FLEET_STEPS },
    always: ['rebuild', 'shortLived'],
  },
  devices: {
    first: 0,
    count: OPENINGS.length,
    sorts: { ...ROLE_STEPS, ...DEVICE_STEPS },
    always: ['addDevice', 'removeDevice'],
  },
}
