import type { PersonDevice } from '../kernel/views.js'
import type {
  DeviceInvited,
  DeviceInviteOptions,
  DeviceListOptions,
  DeviceRemoved,
  DeviceRemoveOptions,
} from '../modules/devices/index.js'

/** The `kith device` commands. Only a person's first device invites and removes. */
export interface DevicesApi {
  /** Makes a token for `join` on the new device. This node must be online then. */
  invite(label: string, options?: DeviceInviteOptions): Promise<DeviceInvited>
  list(options?: DeviceListOptions): PersonDevice[]
  /** Ends a device, given by its label or key, for good. For a label that no device has yet, it ends the token. */
  remove(label: string, options?: DeviceRemoveOptions): Promise<DeviceRemoved>
}
