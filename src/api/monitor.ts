// Prometheus metrics and a health check, served over HTTP at the `metrics_listen` address.
import { once } from 'node:events'
import type { Server } from 'node:http'
import { createAdaptorServer } from '@hono/node-server'
import { Hono } from 'hono'
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { parseAddress } from '../net/address.js'
import { Lobby } from '../net/lobby.js'
import type { NodeStatus } from '../node/index.js'
import type { RunningNode } from '../node/running-node.js'

/** What is wrong, if anything, as names that reveal no path, key or person. */
function faultsIn({ jobs, errors }: NodeStatus): string[] {
  return [
    ...jobs.flatMap(({ name, error }) => (error === null ? [] : [`job:${name}`])),
    ...(errors.length > 0 ? ['outputs'] : []),
  ]
}

const seconds = (time: string | null): number => (time === null ? 0 : Date.parse(time) / 1000)

/** The node's own metrics, as of now. They are counts alone, with no name, key or address. */
function measure({ node, runtime }: RunningNode): Registry {
  const registry = new Registry()
  const registers = [registry]
  const gauge = (name: string, help: string, value: number | boolean): void =>
    new Gauge({ name: `kith_${name}`, help, registers }).set(Number(value))
  const status = node.status()
  gauge('peers', 'Peers connected.', status.peers)
  gauge('statements', 'Statements held, the pending ones included.', status.statements)
  gauge('pending_statements', 'Statements by keys outside the web and the team.', status.pending)
  gauge('locked', 'Whether the identity key is locked.', status.locked)
  gauge('outbox_messages', 'Messages that wait to be delivered.', status.outbox)
  gauge('alarms', 'Alarms raised since the start.', status.alarms.length)
  gauge('output_errors', 'Managed files that are not current.', status.errors.length)
  gauge('last_sync_timestamp_seconds', 'When a reconciliation last finished, or 0.', seconds(status.lastSync))

  const dropped = new Counter({
    name: 'kith_dropped_total',
    help: 'Things dropped, by reason.',
    labelNames: ['reason'],
    registers,
  })
  for (const [reason, count] of Object.entries(status.dropped)) dropped.inc({ reason }, count)
  const { counts } = runtime.components.alerts
  const alerts = new Counter({
    name: 'kith_alerts_total',
    help: 'Alerts since the start, by event.',
    labelNames: ['event'],
    registers,
  })
  for (const [event, count] of Object.entries(counts.events)) alerts.inc({ event }, count)
  const runs = new Counter({
    name: 'kith_alert_command_total',
    help: 'Alerts for alert_command, by what became of each.',
    labelNames: ['result'],
    registers,
  })
  for (const [result, count] of Object.entries(counts.hook)) runs.inc({ result }, count)
  const perJob = (name: string, help: string): Gauge =>
    new Gauge({ name: `kith_job_${name}`, help, labelNames: ['task'], registers })
  const [lastRun, failing] = [
    perJob('last_run_timestamp_seconds', 'When each job last ran, or 0.'),
    perJob('failing', "Whether each job's last run failed."),
  ]
  for (const job of status.jobs) {
    lastRun.set({ task: job.name }, seconds(job.lastRun))
    failing.set({ task: job.name }, Number(job.error !== null))
  }

  if (runtime.components.teamState.team) {
    const { members, hosts, pending } = node.team.status()
    gauge('team_members', 'Names that hold a role.', members.length)
    gauge(
      'team_hosts_behind',
      "Hosts that have not written the team's present state.",
      hosts.filter(({ current }) => !current).length,
    )
    gauge('team_pending', 'Things that wait for admins.', pending)
  }
  return registry
}

/** Serves `/metrics` and `/healthz` until the node stops. Resolves with their base URL. */
export async function serveMonitor(target: RunningNode, listen: string): Promise<string> {
  const ofProcess = new Registry()
  collectDefaultMetrics({ register: ofProcess })
  const app = new Hono()
    .get('/metrics', async (c) => {
      const text = await Registry.merge([measure(target), ofProcess]).metrics()
      return c.text(text, 200, { 'content-type': ofProcess.contentType })
    })
    .get('/healthz', (c) => {
      const faults = faultsIn(target.node.status())
      return c.json({ healthy: faults.length === 0, faults }, faults.length === 0 ? 200 : 503)
    })
    .onError((_error, c) => c.json({ healthy: false, faults: ['stopping'] }, 503))

  const { host, port } = parseAddress(listen)
  const server = createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }) as Server
  // One request and a short stay each, so that clients that stall or never read cannot keep out a scraper.
  server.maxRequestsPerSocket = 1
  const clients = new Lobby(LIMITS.monitorConnections, LIMITS.monitorTimeoutMs)
  server.on('connection', (socket) => {
    socket.once(
      'close',
      clients.enter(socket.remoteAddress ?? '', () => socket.destroy()),
    )
  })
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new KithError(codeOf(error) === 'EADDRINUSE' ? 'PORT_IN_USE' : 'CANNOT_LISTEN', {
      message: `cannot serve metrics on ${listen}: ${messageOf(error)}`,
      hint: 'set another address as "metrics_listen" in config.toml, or "off"',
    })
  })
  target.runtime.components.context.stopping.addEventListener('abort', () =>
    server.close().closeAllConnections(),
  )
  target.runtime.components.alerts.attend()
  const bound = server.address()
  return `http://${host.includes(':') ? `[${host}]` : host}:${typeof bound === 'object' && bound ? bound.port : port}`
}
