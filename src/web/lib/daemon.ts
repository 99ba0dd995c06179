// Talking to the daemon.
import type { AdminTokens } from '../../api/page/team-views.js'
import { Store } from './store.js'
import { takeTokens } from './tokens.js'
import { sentence } from './words.js'

/** A browser has six connections to one server, so a tab asks now and then, and keeps none open. */
const PULSE_MS = 1000
const SILENCE_MS = 10_000
/** Some things change with no event, such as a reputation. */
const REFRESH_MS = 25_000

export type Query = Readonly<Partial<Record<string, string>>>

/** The daemon's no, with its cause and next step. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly code: string | null,
    readonly hint: string,
  ) {
    super(message)
  }
}

export interface Link {
  readonly state: 'connecting' | 'live' | 'silent' | 'refused'
  /** It differs whenever there may be news. */
  readonly version: string
  readonly trouble?: string
}

export const link = new Store<Link>({ state: 'connecting', version: '' })
let token = ''

async function request(
  path: string,
  init: Omit<RequestInit, 'headers'> & { headers?: Record<string, string> },
): Promise<Response> {
  const response = await fetch(path, {
    ...init,
    headers: { authorization: `Bearer ${token}`, ...init.headers },
  })
  if (response.ok) return response
  const { status, headers } = response
  const hint = decodeURIComponent(headers.get('kith-hint') ?? '')
  throw new Refusal((await response.text()).trim(), status, headers.get('kith-code'), hint)
}

export const queryText = (query: Query): string =>
  new URLSearchParams(
    Object.entries(query).flatMap(([name, value]) => (value ? [[name, value]] : [])),
  ).toString()

export async function get<T>(path: string, query: Query = {}, signal?: AbortSignal): Promise<T> {
  return (await (await request(`api/${path}?${queryText(query)}`, { signal })).json()) as T
}

/** A passphrase goes ahead of the JSON, as bytes that the daemon can wipe. */
export async function post<T>(path: string, input: object, passphrase?: string): Promise<T> {
  const encoder = new TextEncoder()
  const [secret, json] = [encoder.encode(passphrase ?? ''), encoder.encode(JSON.stringify(input))]
  const body = new Uint8Array(secret.length + json.length)
  body.set(secret)
  body.set(json, secret.length)
  const headers = { 'kith-parts': secret.length > 0 ? `passphrase=${secret.length}` : '' }
  try {
    return (await (await request(`admin/${path}`, { method: 'POST', headers, body })).json()) as T
  } finally {
    secret.fill(0)
    body.fill(0)
  }
}

export async function download(path: string, query: Query, file: string): Promise<void> {
  const href = URL.createObjectURL(await (await request(`api/${path}?${queryText(query)}`, {})).blob())
  Object.assign(document.createElement('a'), { href, download: file }).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

export const troubleText = (error: unknown): string =>
  error instanceof Refusal
    ? [error.message, error.hint].filter(Boolean).map(sentence).join(' ')
    : 'The daemon did not answer. Check that it is running, and try again.'

const SILENT =
  'The daemon does not answer. If it has restarted, or the page was closed, run "kith ui" for a new link.'
const ENDED = 'This link has no token, or one that has ended. Run "kith ui" for a new link.'

/** Keeps `link` current, until the token is refused. A tab that is out of sight asks for nothing. */
export async function follow(): Promise<void> {
  try {
    const { acting, reading } = await takeTokens((code) => {
      token = code
      return post<AdminTokens>('open', {})
    })
    token = acting ?? reading ?? ''
  } catch (error) {
    link.set({ state: 'refused', version: '', trouble: troubleText(error) })
    return
  }
  for (;;) {
    const next = await pulse()
    if (next.state !== link.value.state || next.version !== link.value.version) link.set(next)
    if (next.state === 'refused') return
    await new Promise((resolve) => setTimeout(resolve, PULSE_MS))
    if (document.hidden)
      await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true }))
  }
}

async function pulse(): Promise<Link> {
  try {
    const { version } = await get<{ version: number }>('pulse', {}, AbortSignal.timeout(SILENCE_MS))
    return { state: 'live', version: `${version} ${Math.floor(performance.now() / REFRESH_MS)}` }
  } catch (error) {
    const isRefused = error instanceof Refusal && error.status === 401
    return { ...link.value, state: isRefused ? 'refused' : 'silent', trouble: isRefused ? ENDED : SILENT }
  }
}
