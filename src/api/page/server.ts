import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { createAdaptorServer } from '@hono/node-server'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { parseAddress } from '../../net/address.js'
import type { Runtime } from '../../node/runtime.js'
import { Admins } from './admins.js'
import { appFor, loadAssets } from './app.js'
import { isLoopbackHost, newToken } from './guards.js'
import { News } from './recent.js'
import { SHOWN, Viewers } from './viewers.js'

/** As many as a browser opens to one server. */
const CONNECTIONS_PER_VIEWER = 6
/** How long open tabs get to read the `closed` notice before their connections are cut. */
const LINGER_MS = 250

export interface PageServer {
  /** The link that reads. */
  readonly url: string
  /** A new link that can act too, and that works once. */
  adminUrl(): string
  close(): Promise<void>
}

/**
 * Reads the `uiListen` setting: where to listen, and the host to put in the link (`shown`). It must be
 * loopback, or else every address (`isWide`), which a container needs for its port to be mapped.
 */
export function endpointOf(setting: string): { host: string; port: number; shown: string; isWide: boolean } {
  const { family, host, port } = parseAddress(setting)
  const bracketed = family === 'ip6' ? `[${host}]` : host
  if (isLoopbackHost(bracketed)) return { host, port, shown: bracketed, isWide: false }
  if (host === '0.0.0.0' || host === '::')
    return { host, port, shown: family === 'ip6' ? '[::1]' : '127.0.0.1', isWide: true }
  throw new KithError('BAD_SETTING', {
    message: `uiListen is ${quote(setting)}, but the page answers only at a loopback address`,
    hint: 'use 127.0.0.1:PORT, with "ssh -L" from another machine; in a container, use 0.0.0.0:PORT',
  })
}

/** Refuses a setting by which other machines could reach the page. */
export function requireLoopback(setting: string): void {
  if (!endpointOf(setting).isWide) return
  throw new KithError('BAD_SETTING', {
    message: `uiListen is ${quote(setting)}, but a page that can sign listens on loopback only`,
    hint: 'set ui_listen to 127.0.0.1:PORT and start the daemon again, or leave out --admin',
  })
}

/** Serves the page under a new token. */
export async function servePage(runtime: Runtime): Promise<PageServer> {
  const { settings, logger, events, clock } = runtime.components.context
  const { uiListen } = settings
  const { host, port, shown, isWide } = endpointOf(uiListen)
  const assets = await loadAssets()
  const token = newToken()
  const [viewers, admins, news] = [new Viewers(), new Admins(clock), new News()]
  const { fetch } = appFor(runtime, { token, assets, viewers, admins, news })
  const server = createAdaptorServer({ fetch, overrideGlobalObjects: false }) as Server
  server.maxConnections = LIMITS.pageViewers * CONNECTIONS_PER_VIEWER
  try {
    await once(server.listen(port, host), 'listening')
  } catch (cause) {
    viewers.close()
    throw new KithError(codeOf(cause) === 'EADDRINUSE' ? 'PORT_IN_USE' : 'CANNOT_LISTEN', {
      message: `cannot serve the page at ${quote(settings.uiListen)}: ${messageOf(cause)}`,
      hint: 'set uiListen to another address; port 0 picks a free one',
      cause,
    })
  }
  server.on('error', (error) => logger.error({ error: messageOf(error) }, 'the page dropped a connection'))
  const unwatch = events.listen((event) => {
    if (SHOWN.includes(event.event)) news.events++
    viewers.hear(event)
  })

  const origin = `http://${shown}:${(server.address() as AddressInfo).port}`
  logger.info({ origin }, 'the page is open')
  if (isWide) logger.warn({ uiListen: settings.uiListen }, 'the page listens beyond loopback, unencrypted')
  return {
    // A browser sends the fragment to no server, and puts it in no referrer.
    url: `${origin}/#${token}`,
    adminUrl: () => {
      requireLoopback(uiListen)
      logger.info({ origin }, 'a link that can act through the page was made')
      return `${origin}/#admin.${admins.admit()}`
    },
    close: async () => {
      unwatch()
      viewers.close()
      const timer = setTimeout(() => server.closeAllConnections(), LINGER_MS)
      await new Promise((resolve) => server.close(resolve))
      clearTimeout(timer)
    },
  }
}
