// This tab's tokens. They are kept in its session storage, which no other port or tab can read.
import type { AdminTokens } from '../../api/page/team-views.js'

type Tokens = Partial<AdminTokens>

const ADMIN = 'admin.'
/** How long a tab with no token waits for another to give it one. */
const ASKING_MS = 1000

/** A view's address starts with a slash, and a token never does. */
export const hasLink = (): boolean => /^#[^/]/.test(location.hash)

function stored(): Tokens {
  try {
    return JSON.parse(sessionStorage.getItem('tokens') ?? '{}') as Tokens
  } catch {
    return {}
  }
}

function store(tokens: Tokens): void {
  try {
    sessionStorage.setItem('tokens', JSON.stringify(tokens))
  } catch {
    // With storage switched off, the page works until it is reloaded.
  }
}

/** Takes the token out of the address bar. An admin's link is traded through `redeem`, since it works only once. */
export async function takeTokens(redeem: (code: string) => Promise<AdminTokens>): Promise<Tokens> {
  const given = hasLink() ? location.hash.slice(1) : undefined
  const tabs = new BroadcastChannel('kith')
  let tokens = stored()
  if (given !== undefined) {
    history.replaceState(null, '', `${location.pathname}#/`)
    store({})
    tokens = given.startsWith(ADMIN) ? await redeem(given.slice(ADMIN.length)) : { reading: given }
  } else if (tokens.reading === undefined) tokens = await fromAnotherTab(tabs)
  store(tokens)
  // So that "open in a new tab" works. The token that can act stays in this tab.
  tabs.onmessage = ({ data }) =>
    data === 'ask' && tokens.reading && tabs.postMessage({ reading: tokens.reading })
  return tokens
}

function fromAnotherTab(tabs: BroadcastChannel): Promise<Tokens> {
  return new Promise((resolve) => {
    setTimeout(() => resolve({}), ASKING_MS)
    tabs.onmessage = ({ data }: MessageEvent<Tokens | 'ask'>) =>
      data !== 'ask' && resolve({ reading: data.reading })
    tabs.postMessage('ask')
  })
}
