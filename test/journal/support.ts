import { join } from 'node:path'
import { formatTime } from '../../src/base/time.js'
import type { KithNode } from '../../src/node/index.js'
import type { SwarmOptions } from '../../src/sim/swarm.js'
import { acme, textOf } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'

/** Ana, and the host web-1, which keeps a file for the role ops. */
export async function withHost(options: Partial<SwarmOptions> = {}) {
  const clock = new MovableClock()
  const team = await acme({ clock, ...options })
  const { swarm, ana, folder } = team
  const { path } = await team.host('web-1', join(folder, 'web-1'))
  const web = () => swarm.node('web-1')

  /** Waits until the host's file has a key or lacks it, and its journal knows. */
  async function written(key: { line: string }, isThere = true) {
    await until(() => textOf(path).includes(key.line) === isThere)
    await web().outputs.list()
  }

  async function grant(name: string, key: { line: string }, terms = {}) {
    await ana.team.add(name, { keys: key.line, roles: ['ops'], ...terms })
    await written(key)
  }

  /** Lets time pass, and gives a moment in the middle of it. */
  function pass(ms: number) {
    const middle = formatTime(clock.now() + ms / 2)
    clock.advance(ms)
    return middle
  }

  const namesAt = async (at: string, asker: KithNode = swarm.node('ana')) =>
    (await asker.access.history({ at })).logins.map(({ name }) => name)

  const insides = (label: string) => swarm.runtimeOf(label).components

  return { ...team, clock, path, web, written, grant, pass, namesAt, insides }
}

export const texts = (some: { text: string }[]) => some.map(({ text }) => text)
export const reasonsOf = ({ gaps }: { gaps: { host: string; reason: string }[] }) =>
  gaps.map(({ host, reason }) => `${host} ${reason}`)
