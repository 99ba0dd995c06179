import { join } from 'node:path'
import { Client } from '../../src/api/client.js'
import { homeAt } from '../../src/base/home.js'
import { KITH, scratch } from './cli.js'
import type { Host } from './netns.js'
import { until } from './swarm.js'

export const PATIENTLY = { timeoutMs: 90_000 }

/** A daemon in a network namespace. It admits anyone, and the test calls it through its socket. */
export async function daemonOn(host: Host, peers: Host[], env: Record<string, string> = {}) {
  const home = join(scratch(), 'home')
  const flags = ['--name', host.name, '--no-passphrase', '--open', '--listen', `${host.address}:7470`]
  const connect = peers.flatMap(({ name }) => ['--connect', `${name}:7470`])
  const command = [process.execPath, KITH, '--home', home, '--json', 'daemon', ...flags, ...connect]
  const { output } = host.launch(command, { env: { KITH_SYNC_INTERVAL: '1s', ...env } })
  await until(() => output.stdout.includes('\n'), PATIENTLY)
  const client = new Client(homeAt(home), {})
  return {
    name: host.name,
    key: JSON.parse(output.stdout).key as string,
    client,
    vouch: (name: string, key: string) =>
      client.call('add', { name, trust: 'high' }, { keys: Buffer.from(key) }),
    names: async () => (await client.call('list', {})).map(({ name }) => name),
  }
}

/** Waits until they all have one digest, and gives it. */
export const agreed = (...daemons: Awaited<ReturnType<typeof daemonOn>>[]) =>
  until(async () => {
    const statuses = await Promise.all(daemons.map(({ client }) => client.call('status', {})))
    return statuses.every(({ digest }) => digest === statuses[0].digest) && statuses[0].digest
  }, PATIENTLY)
