// What the promises ask of devices, beyond what they ask of any removal.
import { deviceOf } from '../ssh-keys.js'
import { loginsOn } from './logins.js'

/** A person's new key speaks for their devices only where its rotation is known, as part of a bundle may not make it. */
export const knowsWhoSigned = (story, machine, removal) =>
  story
    .all('rotation')
    .filter(({ on, number }) => on === removal.on && number < removal.number)
    .every((rotation) => story.has(machine, rotation))

/** Whether anyone has set out to remove a device, or its first device has been put back to a backup without it. */
export function mayHaveEnded(story, device) {
  if (!device) return false
  const { first } = story.machines.get(device)
  return (
    story.all('removal').some((removal) => removal.device === device) ||
    story.all('restore').some(({ on }) => on === first)
  )
}

/** A device's key logs in only if its person's first device added it, and never on the first release. */
export function judgeDevices(story, host) {
  return loginsOn(host).flatMap(({ key, name }) => {
    const device = name && deviceOf(key)
    if (!device) return []
    story.count('devices, logins')
    const isAdded = story.all('device').some((event) => event.device === device)
    if (isAdded && !host.role.isOld) return []
    return [{ promise: 'device', text: `${key} logs in on ${host.id}, which should know of no such device` }]
  })
}
