// The daemon's API: HTTP on a Unix socket in the home, with a POST route for each operation.
import type { Route } from './routes.js'
import { once } from 'node:events'
import { chmod, mkdir, readFile, rm } from 'node:fs/promises'
import type { Server, ServerResponse } from 'node:http'
import { connect } from 'node:net'
import { dirname } from 'node:path'
import { Readable, Writable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { createAdaptorServer, type HttpBindings } from '@hono/node-server'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import { Hono, type Context } from 'hono'
import { asKithError, exitStatusOf, KithError, messageOf } from '../base/errors.js'
import { readBounded } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { packageFile } from '../base/package.js'
import { PERMISSIONS, type Stream } from '../kernel/operations/operation.js'
import { Caller } from '../node/caller.js'
import type { Runtime } from '../node/runtime.js'
import { partLengths, PARTS_HEADER, sendPiece, splitBody, splitUpload, wiping } from './shared/body.js'
import { checkParts, dispatch, refuseQuery } from './dispatch.js'
import { isLongList, jsonPiecesOf, wholeOf } from '../kernel/operations/long-list.js'
import { ROUTES } from './routes.js'
import { requireSocketFits } from './socket-path.js'

type HttpCall = Context<{ Bindings: HttpBindings }>

/** The node that requests are for. */
interface Target {
  readonly runtime: Runtime
  readonly caller: Caller
}

const OPENAPI = packageFile('docs/openapi.json')
/** The HTTP status for an error, by its exit status on the command line. Any other gives 500. */
const HTTP_STATUS: Partial<Record<number, 400 | 404>> = { 1: 404, 2: 400 }
/** How long clients get, once the node has stopped, to read what they were last sent. */
const LINGER_MS = 1000

/** Serves the API on the home's socket until the node stops. `closed` resolves when it has. */
export async function serveApi({ runtime }: { runtime: Runtime }): Promise<{ closed: Promise<void> }> {
  const { home, context } = runtime.components
  requireSocketFits(home)
  const app = new Hono<{ Bindings: HttpBindings }>()
  const target = { runtime, caller: new Caller(runtime, PERMISSIONS) }
  for (const [name, route] of Object.entries(ROUTES)) app.post(`/v1/${name}`, (c) => answer(c, route, target))
  app.get('/v1/openapi.json', async (c) =>
    c.body(await readFile(OPENAPI), 200, { 'content-type': 'application/json' }),
  )
  app.notFound((c) => {
    const details = {
      message: 'the daemon has no such route',
      hint: 'routes take POST; if Kith was upgraded, restart the daemon',
    }
    return c.json({ error: new KithError('BAD_USAGE', details) }, 404)
  })
  app.onError((cause, c) => c.json(...failureOf(cause, target)))

  await mkdir(dirname(home.socket), { recursive: true, mode: 0o700 })
  await chmod(dirname(home.socket), 0o700)
  // This process holds the store's lock, so a socket that is there was left by one that died.
  await rm(home.socket, { force: true })
  const server = createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }) as Server
  // An upload comes at the pace of whatever writes to the command's standard input.
  server.requestTimeout = 0
  await once(server.listen(home.socket), 'listening')
  await chmod(home.socket, 0o600)

  const close = async (): Promise<void> => {
    if (!context.stopping.aborted) await once(context.stopping, 'abort')
    // Closing unlinks the socket, which must happen before the next daemon can take the lock.
    const done = once(server.close(), 'close')
    await runtime.stop()
    const timer = setTimeout(() => server.closeAllConnections(), LINGER_MS)
    await done
    clearTimeout(timer)
  }
  return { closed: close() }
}

function failureOf(cause: unknown, { runtime }: Target): [{ error: KithError }, 400 | 404 | 500] {
  const error = asKithError(cause)
  if (error.code === 'INTERNAL')
    runtime.components.context.logger.error({ error: (cause as Error).stack }, 'a request failed')
  return [{ error }, HTTP_STATUS[exitStatusOf(error.code)] ?? 500]
}

async function answer(c: HttpCall, route: Route, target: Target): Promise<Response> {
  refuseQuery(route, c.req.queries())
  if (route.operation.uploads) return answerUpload(c, route, target)
  const { incoming, outgoing } = c.env
  const lengths = partLengths(c.req.header(PARTS_HEADER))
  checkParts(route, lengths)
  const room = lengths.reduce<number>((sum, [, length]) => sum + length, LIMITS.apiJsonBytes)
  const body = await readBounded(incoming, room, 'the request')
  const gone = new AbortController()
  outgoing.once('close', () => gone.abort())
  let result: unknown
  try {
    result = await dispatch(route, target.caller, { ...splitBody(body, lengths), signal: gone.signal })
  } finally {
    body.fill(0)
    if (lengths.length > 0) await overwriteParserBuffer(target.runtime.components.home.socket)
  }
  if (route.operation.streams === undefined) {
    if (!isLongList(result)) return c.json(wholeOf(result) as object)
    result = Readable.from(jsonPiecesOf(result), { objectMode: false })
  }

  outgoing.writeHead(200, { 'content-type': route.operation.streams ?? 'application/json' })
  const sending = route.operation.lends
    ? sendLent(result as Stream, outgoing)
    : pipeline(readableOf(result as Stream), outgoing)
  await sending.catch((error: unknown) => {
    outgoing.destroy()
    target.runtime.components.context.logger.debug(
      { error: messageOf(error) },
      'a stream to a client ended early',
    )
  })
  return RESPONSE_ALREADY_SENT
}

/**
 * Makes a `Readable` of a result. One that already is must not be wrapped again: the wrapper would miss its
 * end while the client is reading nothing.
 */
function readableOf(stream: Stream): Readable {
  return stream instanceof Readable ? stream : Readable.from(stream)
}

/**
 * Node reads every request into one 64 KiB buffer that it never clears. Sending the server that many
 * zeros, which it refuses, is the only way to get a passphrase out of there.
 */
function overwriteParserBuffer(socket: string): Promise<void> {
  return new Promise((resolve) => {
    const self = connect(socket).on('error', () => undefined)
    self.on('close', () => resolve()).resume()
    self.end(Buffer.alloc(64 * 1024))
  })
}

/** Sends a stream whose pieces are valid only until the next is asked for, so each is written out first. */
async function sendLent(stream: Stream, outgoing: ServerResponse): Promise<void> {
  for await (const piece of stream) await sendPiece(outgoing, piece)
  outgoing.end()
}

/** Answers a request whose body is streamed to the operation, and never all in memory. */
async function answerUpload(c: HttpCall, route: Route, target: Target): Promise<Response> {
  const { incoming, outgoing } = c.env
  const gone = new AbortController()
  outgoing.once('close', () => gone.abort())
  const pieces = wiping(incoming)
  const [result, status] = await splitUpload(pieces)
    .then((request) => dispatch(route, target.caller, { ...request, parts: {}, signal: gone.signal }))
    .then(
      (value) => [value, 200] as const,
      (cause: unknown) => (incoming.errored ? ([{}, 400] as const) : failureOf(cause, target)),
    )
  const json = Buffer.from(JSON.stringify(result))
  outgoing
    .writeHead(status, { 'content-type': 'application/json', 'content-length': json.length })
    .write(json)
  // Discard the rest of the upload. A client that was cut off while still sending would lose the answer.
  await pipeline(pieces, new Writable({ write: (_piece, _encoding, done) => done() })).catch(() =>
    outgoing.destroy(),
  )
  outgoing.end()
  return RESPONSE_ALREADY_SENT
}
