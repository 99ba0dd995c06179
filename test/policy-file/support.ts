import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { createNode, type KithError, type PolicyPlan } from '../../src/node/index.js'
import { scratch } from '../support/cli.js'
import { acme } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

/** The team acme, whose only node is Ana's. */
export async function alone() {
  const ana = await createNode({ home: scratch(), name: 'ana', passphrase: null, offline: true })
  onTestFinished(() => ana.stop())
  await ana.team.create('acme', { recoveryDir: scratch() })
  return ana
}

/** The team acme, with hosts that joined by tokens for their own names. */
export async function withHosts(...names: string[]) {
  const team = await acme()
  for (const name of names) await team.enrol(name, { host: true })
  const pathOf = (host: string, account: string) => join(team.folder, `${host}.${account}`)
  return {
    ...team,
    pathOf,
    handOver: (host: string, account: string) =>
      team.swarm.node(host).outputs.add('authorized-keys', pathOf(host, account), { account }),
    /** Until Ana has each running host's report of what it has written. */
    async settled() {
      await team.swarm.converged()
      await Promise.all(team.swarm.nodes.map((node) => node.outputs.list()))
      await team.swarm.converged()
      await until(() => team.ana.hosts.list().every(({ current, files }) => current || files.length === 0))
    },
  }
}

export const faultOf = (work: Promise<unknown>) =>
  work.then(
    () => Promise.reject(new Error('there was no fault')),
    ({ code, message, hint }: KithError) => ({ code, message, hint }),
  )

/** Such as `+cy deploy@web-1`, with `~` after the sign for a key or options alone. */
export const changesIn = ({ logins }: PolicyPlan) =>
  logins
    .flatMap(({ change, partial, names, hosts, account }) =>
      names.flatMap((name) =>
        hosts.map(
          (host) => `${change === 'gains' ? '+' : '-'}${partial ? '~' : ''}${name} ${account}@${host}`,
        ),
      ),
    )
    .sort()

export const person = (name: string, roles: string[], keys?: string[], more = '') =>
  `[people."${name}"]\nroles = ${JSON.stringify(roles)}\n${keys ? `keys = ${JSON.stringify(keys)}\n` : ''}${more}\n`

export const allow = (who: unknown, on: unknown, as: unknown, more = '') =>
  `[[allow]]\nwho = ${JSON.stringify(who)}\non = ${JSON.stringify(on)}\nas = ${JSON.stringify(as)}\n${more}\n`

export const check = (who: string, place: string, can: boolean) =>
  `[[check]]\nwho = "${who}"\non = "${place.split('@')[1]}"\nas = "${place.split('@')[0]}"\ncan = ${can}\n`
