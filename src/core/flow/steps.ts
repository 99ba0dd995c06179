// Gates and steps, each packed into one number. network.ts defines these words.

// The key with the id n has the entrance 2n and the exit 2n + 1.
export const entranceOf = (key: number): number => key << 1
export const exitOf = (key: number): number => (key << 1) | 1
export const keyAt = (gate: number): number => gate >> 1
export const isExit = (gate: number): boolean => (gate & 1) === 1

// A step packs the gate at its other end with the flow that it can still take, which is at most 60.
// That leaves 25 bits for the gate, enough for the 2^24 keys that a Map can hold.
const ROOM_BITS = 6

export const stepTo = (gate: number, room: number): number => (gate << ROOM_BITS) | room
export const gateOf = (step: number): number => step >> ROOM_BITS
export const roomOf = (step: number): number => step & ((1 << ROOM_BITS) - 1)

/** A way from my exit to a voucher's exit, and the most that it can take. */
export interface Route {
  gates: number[]
  room: number
}

/**
 * Makes one route of the two halves of a search, which met at a step from the gate `near` to the gate `far`.
 * `linkOf` gives the step by which a gate was found. At the gates where the search began, that step has no
 * room.
 */
export function joinRoute(near: number, far: number, room: number, linkOf: (gate: number) => number): Route {
  const route: Route = { gates: [], room }
  const follow = (from: number): void => {
    route.gates.push(from)
    for (let link = linkOf(from); roomOf(link) > 0; link = linkOf(gateOf(link))) {
      route.gates.push(gateOf(link))
      route.room = Math.min(route.room, roomOf(link))
    }
  }
  follow(near)
  route.gates.reverse()
  follow(far)
  return route
}
