// A person's devices: inviting, listing and removing them. The rules are in core/keyring and core/team.
export { DEVICE_OPERATIONS } from './operations.js'
export type { DeviceInvited, DeviceInviteOptions } from './inviting.js'
export type { DeviceListOptions } from './listing.js'
export type { DeviceRemoved, DeviceRemoveOptions } from './removing.js'
