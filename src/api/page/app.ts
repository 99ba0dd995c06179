import { readdir, readFile } from 'node:fs/promises'
import { extname } from 'node:path'
import type { HttpBindings } from '@hono/node-server'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import { Hono } from 'hono'
import { asKithError, exitStatusOf } from '../../base/errors.js'
import { packageFile } from '../../base/package.js'
import type { Runtime } from '../../node/runtime.js'
import { bearsToken, HEADERS, isLoopbackHost, isOwnOrigin } from './guards.js'
import { Reader } from './reader.js'
import type { Viewers } from './viewers.js'

/**
 * The built page. The path starts at the package's root, so it is the same whether this runs from src or
 * dist.
 */
const ASSETS = packageFile('dist/web/')

const MEDIA_TYPES: Partial<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
}

type Assets = Map<string, { type: string; text: string }>

/** Reads the page's files into memory, so that no path from a request ever reaches the file system. */
export async function loadAssets(): Promise<Assets> {
  const assets: Assets = new Map()
  for (const file of await readdir(ASSETS)) {
    const type = MEDIA_TYPES[extname(file)]
    const path = file === 'index.html' ? '/' : `/${file}`
    if (type) assets.set(path, { type, text: await readFile(new URL(file, ASSETS), 'utf8') })
  }
  return assets
}

const respond = (text: string, type: string, status = 200, headers = {}): Response =>
  new Response(text, { status, headers: { ...HEADERS, ...headers, 'content-type': type } })
const json = (value: object): Response => respond(JSON.stringify(value), 'application/json')
const refuse = (status: number, text: string, headers = {}): Response =>
  respond(`${text}\n`, 'text/plain; charset=utf-8', status, headers)

/** The page's routes. Its static files have no data in them and need no token. Everything under /api does. */
export function appFor(
  runtime: Runtime,
  { token, assets, viewers }: { token: string; assets: Assets; viewers: Viewers },
): Hono<{ Bindings: HttpBindings }> {
  const reader = new Reader(runtime)
  const app = new Hono<{ Bindings: HttpBindings }>()
  app.use(async ({ env: { incoming } }, next) => {
    const { host, origin } = incoming.headers
    if (!isLoopbackHost(host)) return refuse(403, 'Open this page as localhost, 127.0.0.1 or [::1].')
    if (!isOwnOrigin(origin, host)) return refuse(403, 'Other sites may not use this page.')
    if (incoming.method !== 'GET') return refuse(405, 'This page is read-only.', { allow: 'GET' })
    return next()
  })
  app.use('/api/*', async (c, next) => {
    if (bearsToken(c.req.header('authorization'), token)) return next()
    return refuse(401, 'Run "kith ui" for a link with a current token.', { 'www-authenticate': 'Bearer' })
  })

  app.get('/api/overview', () => json(reader.overview()))
  app.get('/api/web', async () => json(await reader.web()))
  app.get('/api/names', async (c) => json(await reader.names(c.req.query('q') ?? '')))
  app.get('/api/show', (c) => json(reader.show(c.req.query('name') ?? '')))
  app.get('/api/events', (c) => {
    if (viewers.isFull) return refuse(503, 'Too many pages are open. Close one.')
    viewers.add(c.env.outgoing)
    return RESPONSE_ALREADY_SENT
  })
  for (const [path, { text, type }] of assets) app.get(path, () => respond(text, type))

  app.notFound(() => refuse(404, 'There is no such page.'))
  app.onError((cause) => {
    const error = asKithError(cause)
    if (error.code === 'INTERNAL')
      runtime.components.context.logger.error({ error: cause.stack }, 'a request from the page failed')
    return refuse(exitStatusOf(error.code) === 2 ? 400 : 500, error.message)
  })
  return app
}
