import type { TeamStatus } from '../../node/index.js'
import type { Cli } from './cli.js'

/** After an answer about the team for which no other node was asked. With no daemon, it may be weeks old. */
export async function warnIfOld({ client, out }: Cli, known?: TeamStatus): Promise<void> {
  if (!client.isWithoutDaemon) return
  const [{ admins, hosts }, me] = [
    known ?? (await client.call('team-status', {})),
    await client.call('id', {}),
  ]
  if (hosts.some(({ name }) => name !== me.name) || admins.some(({ key }) => key !== me.key))
    out.warn(['no daemon is running, so this is what this node last heard; "kith sync" catches up'])
}
