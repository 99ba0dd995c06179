import type { NamesView, Notice, Overview, ShowView, WebView } from '../api/page/views.js'

const RETRY_MS = 2000
/**
 * The daemon sends a notice every few seconds even without news, so a silence this long means that it is
 * gone.
 */
const SILENCE_MS = 15_000
const ANSWER_MS = 60_000

/**
 * Why the page is not live: the daemon closed it, refused its token, has too many pages open, or does not
 * answer.
 */
export type Loss = 'closed' | 'refused' | 'full' | 'silent'

/** Takes the token out of the address bar. This tab keeps it, for a reload. */
function takeToken(): string {
  const given = location.hash.slice(1)
  history.replaceState(null, '', location.pathname)
  try {
    if (given) sessionStorage.setItem('token', given)
    return sessionStorage.getItem('token') ?? ''
  } catch {
    return given
  }
}

const headers = { authorization: `Bearer ${takeToken()}` }

async function get<T>(path: string, query: Record<string, string> = {}): Promise<T> {
  const response = await fetch(`api/${path}?${new URLSearchParams(query).toString()}`, {
    headers,
    signal: AbortSignal.timeout(ANSWER_MS),
  })
  if (!response.ok) throw new Error(await response.text())
  return (await response.json()) as T
}

export const daemon = {
  overview: (): Promise<Overview> => get('overview'),
  web: (): Promise<WebView> => get('web'),
  names: (q: string): Promise<NamesView> => get('names', { q }),
  show: (name: string): Promise<ShowView> => get('show', { name }),
}

/** Calls `onNotice` whenever there may be news, until the page is closed or its token refused. */
export async function follow(onNotice: () => void, onLoss: (loss: Loss) => void): Promise<void> {
  for (;;) {
    const loss = await listen(onNotice).catch((): Loss => 'silent')
    onLoss(loss)
    if (loss === 'closed' || loss === 'refused') return
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS))
  }
}

async function listen(onNotice: () => void): Promise<Loss> {
  const silence = new AbortController()
  const wait = (): number => setTimeout(() => silence.abort(), SILENCE_MS)
  let timer = wait()
  try {
    const response = await fetch('api/events', { headers, signal: silence.signal })
    if (response.status === 401) return 'refused'
    if (response.status === 503) return 'full'
    if (!response.ok || !response.body) return 'silent'
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
    let rest = ''
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      clearTimeout(timer)
      timer = wait()
      const notices = (rest + read.value).split('\n')
      rest = notices.pop() ?? ''
      if (notices.includes('closed' satisfies Notice)) return 'closed'
      if (notices.length > 0) onNotice()
    }
    return 'silent'
  } finally {
    clearTimeout(timer)
  }
}
