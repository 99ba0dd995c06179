import { readdir, readFile } from 'node:fs/promises'
import { extname } from 'node:path'
import { Readable } from 'node:stream'
import type { HttpBindings } from '@hono/node-server'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import { Hono } from 'hono'
import { asKithError, badRequest, exitStatusOf } from '../../base/errors.js'
import { readBounded } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { packageFile } from '../../base/package.js'
import { quote } from '../../base/text.js'
import { Caller } from '../../node/caller.js'
import type { Runtime } from '../../node/runtime.js'
import { partLengths, PARTS_HEADER, splitBody, type RawParts } from '../shared/body.js'
import { Actions } from './actions.js'
import type { Admins, Admission } from './admins.js'
import { bearsToken, HEADERS, isLoopbackHost, isOwnOrigin } from './guards.js'
import { countIn } from './journals.js'
import { isFromOwnUser } from './own-user.js'
import { Reader } from './reader.js'
import type { News } from './recent.js'
import { TeamReader } from './team-reader.js'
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

interface Parts {
  readonly token: string
  readonly assets: Assets
  readonly viewers: Viewers
  readonly admins: Admins
  readonly news: News
}

/** `tab` is set for a request that may act. */
interface Env {
  Bindings: HttpBindings
  Variables: { tab: Admission | undefined }
}

/**
 * The page's routes. Its static files have no data in them and need no token. Everything under /api does, and
 * /admin takes only an admin's. No cookie is used, since a browser would send it to every other port as well.
 */
export function appFor(runtime: Runtime, parts: Parts): Hono<Env> {
  const app = new Hono<Env>()
  app.use(async ({ env: { incoming }, req }, next) => {
    const { host, origin } = incoming.headers
    if (!isLoopbackHost(host)) return refuse(403, 'Open this page as localhost, 127.0.0.1 or [::1].')
    if (!isOwnOrigin(origin, host)) return refuse(403, 'Other sites may not use this page.')
    const allow = req.path.startsWith('/admin/') ? 'POST' : 'GET'
    if (incoming.method !== allow) return refuse(405, `This takes only ${allow}.`, { allow })
    return next()
  })
  addViews(app, runtime, parts)
  addActions(app, runtime, parts)
  for (const [path, { text, type }] of parts.assets) app.get(path, () => respond(text, type))

  app.notFound(() => refuse(404, 'There is no such page.'))
  app.onError((cause) => {
    const error = asKithError(cause)
    if (error.code === 'INTERNAL')
      runtime.components.context.logger.error({ error: cause.stack }, 'a request from the page failed')
    const headers = {
      'kith-code': error.code,
      'kith-hint': encodeURIComponent(Buffer.from(error.hint).toString()),
    }
    return refuse(exitStatusOf(error.code) === 2 ? 400 : 500, error.message, headers)
  })
  return app
}

const unknownToken = (): Response =>
  refuse(401, 'Run "kith ui" for a link with a current token.', { 'www-authenticate': 'Bearer' })

function addViews(app: Hono<Env>, runtime: Runtime, { token, viewers, admins, news }: Parts): void {
  const { context } = runtime.components
  const node = new Caller(runtime, ['read', 'read-journals'])
  const [reader, team] = [new Reader(node, context.stopping), new TeamReader(node, context, news)]
  app.use('/api/*', async (c, next) => {
    const given = c.req.header('authorization')
    c.set('tab', admins.find(given, 'acting'))
    if (!bearsToken(given, token) && !c.get('tab') && !admins.find(given, 'reading')) return unknownToken()
    const [repeated] = Object.entries(c.req.queries()).find(([, values]) => new Set(values).size > 1) ?? []
    if (repeated !== undefined)
      throw badRequest(`${quote(repeated, 40)} was given twice, and takes one value`)
    return next()
  })
  const view = (
    path: string,
    answer: (query: Partial<Record<string, string>>) => object | Promise<object>,
  ): void => {
    app.get(`/api/${path}`, async (c) => json(await answer(c.req.query())))
  }

  view('pulse', () => ({ version: news.version }))
  app.get('/api/frame', async (c) => json(await team.frame(c.get('tab') !== undefined)))
  view('attention', () => team.attention())
  view('alarms', () => team.alarms())
  view('people', ({ q = '' }) => team.people(q))
  view('person', ({ name = '' }) => team.person(name))
  view('owners', ({ q = '' }) => team.journals.owners(q))
  view('hosts', () => team.hosts())
  view('host', ({ name = '' }) => team.host(name))
  view('access', (query) => team.access.screen(query))
  view('why', ({ person = '', on = '', ...query }) => team.access.why(person, on, query))
  view('changes', ({ name, most }) => team.journals.changes(name, countIn(most)))
  view('logins', ({ name, host, since, open, most }) =>
    team.journals.visits({ name, host, since, open: open !== undefined }, countIn(most)),
  )
  app.get('/api/access.csv', async (c) => {
    const pieces = Readable.from(await team.access.csv(c.req.query()), { objectMode: false })
    const headers = { ...HEADERS, 'content-type': 'text/csv; charset=utf-8' }
    return new Response(Readable.toWeb(pieces) as ReadableStream, { headers })
  })

  view('overview', () => reader.overview())
  view('peers', async () => reader.peers(await team.status()))
  view('web', () => reader.web())
  view('names', ({ q = '' }) => reader.names(q))
  view('show', ({ name = '' }) => reader.show(name))
  app.get('/api/events', (c) => {
    if (viewers.isFull) return refuse(503, 'Too many pages are open. Close one.')
    viewers.add(c.env.outgoing)
    return RESPONSE_ALREADY_SENT
  })
}

function addActions(app: Hono<Env>, runtime: Runtime, { token, admins, news }: Parts): void {
  const actions = new Actions(runtime, news)
  app.post('/admin/open', async (c) => {
    // Others can read a link from the command line of the program that opens it, and might be quicker than the browser.
    if (!(await isFromOwnUser(c.env.incoming.socket)))
      return refuse(403, 'This link is for the user who runs the daemon. Open it in a browser that they run.')
    return json(admins.redeem(c.req.header('authorization')))
  })

  /** A body is framed as on the socket, so that a passphrase is never a string here, and is wiped. */
  const action = (
    path: string,
    act: (tab: Admission, input: unknown, parts: RawParts) => Promise<object>,
  ): void => {
    app.post(`/admin/${path}`, async (c) => {
      const given = c.req.header('authorization')
      const tab = admins.find(given, 'acting')
      if (!tab && !bearsToken(given, token) && !admins.find(given, 'reading')) return unknownToken()
      if (!tab) return refuse(403, 'This link is read-only. Run "kith ui --admin" for one that can act.')
      const lengths = partLengths(c.req.header(PARTS_HEADER))
      const body = await readBounded(c.env.incoming, LIMITS.pageActionBytes, 'the request')
      try {
        const { input, parts } = splitBody(body, lengths)
        return json(await act(tab, input, parts))
      } finally {
        body.fill(0)
      }
    })
  }
  action('preview', (tab, input) => actions.preview(tab, input))
  action('sign', (tab, input, { passphrase }) => actions.sign(tab, input, passphrase))
  action('progress', (_tab, input) => actions.progress(input))
}
