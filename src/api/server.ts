import { once } from 'node:events'
import { chmod, mkdir, rm } from 'node:fs/promises'
import type { Server } from 'node:http'
import { dirname } from 'node:path'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createAdaptorServer, type HttpBindings } from '@hono/node-server'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import { Hono, type Context } from 'hono'
import { asKithError, exitStatusOf, KithError, messageOf } from '../base/errors.js'
import { readBounded } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { partLengths, PARTS_HEADER, splitBody } from './body.js'
import { checkParts, dispatch, type Route, type Stream, type Target } from './route.js'
import { ROUTES } from './routes.js'
import { requireSocketFits } from './socket-path.js'

type Exchange = Context<{ Bindings: HttpBindings }>

const HTTP_STATUS: Partial<Record<number, 400 | 404>> = { 1: 404, 2: 400 }
/** How long clients get, once the node has stopped, to read what they were last sent. */
const LINGER_MS = 1000

/** Serves the API on the home's socket until the node stops. `closed` resolves when it has. */
export async function serveApi(target: Target): Promise<{ closed: Promise<void> }> {
  const { home, context } = target.runtime.parts
  requireSocketFits(home)
  const app = new Hono<{ Bindings: HttpBindings }>()
  for (const [name, route] of Object.entries(ROUTES)) app.post(`/v1/${name}`, (c) => answer(c, route, target))
  app.notFound((c) => {
    const details = {
      message: 'the daemon has no such route',
      hint: 'routes take POST; if Kith was upgraded, restart the daemon',
    }
    return c.json({ error: new KithError('BAD_USAGE', details) }, 404)
  })
  app.onError((cause, c) => {
    const error = asKithError(cause)
    if (error.code === 'INTERNAL') context.logger.error({ error: cause.stack }, 'a request failed')
    return c.json({ error }, HTTP_STATUS[exitStatusOf(error.code)] ?? 500)
  })

  await mkdir(dirname(home.socket), { recursive: true, mode: 0o700 })
  await chmod(dirname(home.socket), 0o700)
  // This process holds the store's lock, so a socket that is there was left by one that died.
  await rm(home.socket, { force: true })
  const server = createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }) as Server
  await once(server.listen(home.socket), 'listening')
  await chmod(home.socket, 0o600)

  const close = async (): Promise<void> => {
    if (!context.stopping.aborted) await once(context.stopping, 'abort')
    // Closing unlinks the socket, which must happen before the next daemon can take the lock.
    const done = once(server.close(), 'close')
    await target.runtime.stop()
    const timer = setTimeout(() => server.closeAllConnections(), LINGER_MS)
    await done
    clearTimeout(timer)
  }
  return { closed: close() }
}

async function answer(c: Exchange, route: Route, target: Target): Promise<Response> {
  const { incoming, outgoing } = c.env
  const lengths = partLengths(c.req.header(PARTS_HEADER))
  checkParts(route, lengths)
  const room = lengths.reduce<number>((sum, [, length]) => sum + length, LIMITS.apiJsonBytes)
  const body = await readBounded(incoming, room, 'the request')
  const gone = new AbortController()
  outgoing.once('close', () => gone.abort())
  let result: unknown
  try {
    result = await dispatch(route, target, { ...splitBody(body, lengths), signal: gone.signal })
  } finally {
    body.fill(0)
  }
  if (route.streams === undefined) return c.json(result as object)

  outgoing.writeHead(200, { 'content-type': route.streams })
  await pipeline(Readable.from(result as Stream), outgoing).catch((error: unknown) => {
    target.runtime.parts.context.logger.debug({ error: messageOf(error) }, 'a stream to a client ended early')
  })
  return RESPONSE_ALREADY_SENT
}
