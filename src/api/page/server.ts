import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { createAdaptorServer } from '@hono/node-server'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { parseAddress } from '../../net/address.js'
import type { Runtime } from '../../node/runtime.js'
import { appFor, loadAssets } from './app.js'
import { isLoopbackHost } from './guards.js'
import { Viewers } from './viewers.js'

const TOKEN_BYTES = 32
/** As many as a browser opens to one server. */
const CONNECTIONS_PER_VIEWER = 6
/** How long open tabs get to read the `closed` notice before their connections are cut. */
const LINGER_MS = 250

export interface PageServer {
  readonly url: string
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

/** Serves the page under a new token. */
export async function servePage(runtime: Runtime): Promise<PageServer> {
  const { settings, logger, events } = runtime.components.context
  const { host, port, shown, isWide } = endpointOf(settings.uiListen)
  const assets = await loadAssets()
  const token = randomBytes(TOKEN_BYTES).toString('base64url')
  const viewers = new Viewers()
  const { fetch } = appFor(runtime, { token, assets, viewers })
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
  const unwatch = events.listen(viewers.hear)

  const origin = `http://${shown}:${(server.address() as AddressInfo).port}`
  logger.info({ origin }, 'the page is open')
  if (isWide) logger.warn({ uiListen: settings.uiListen }, 'the page listens beyond loopback, unencrypted')
  return {
    // A browser sends the fragment to no server, and puts it in no referrer.
    url: `${origin}/#${token}`,
    close: async () => {
      unwatch()
      viewers.close()
      const timer = setTimeout(() => server.closeAllConnections(), LINGER_MS)
      await new Promise((resolve) => server.close(resolve))
      clearTimeout(timer)
    },
  }
}
