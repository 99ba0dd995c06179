// A view's address is in the fragment, such as `#/hosts/web-1` or `#/access?role=ops`.
import { queryText, type Query } from './daemon.js'
import { Store } from './store.js'

export interface Route {
  readonly view: string
  readonly name: string | undefined
  readonly query: Query
}

function read(): Route {
  const [, view = '', name, query] = /^#\/([^/?]*)(?:\/([^?]+))?(?:\?(.*))?$/.exec(location.hash) ?? []
  return { view, name: name && decoded(name), query: Object.fromEntries(new URLSearchParams(query)) }
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

export const route = new Store(read())
addEventListener('hashchange', () => route.set(read()))

export function addressOf(view: string, name?: string, query: Query = {}): string {
  const text = queryText(query)
  return `#/${view}${name ? `/${encodeURIComponent(name)}` : ''}${text ? `?${text}` : ''}`
}

/** Changes part of the present view's address, without a new entry in the browser's history. */
export function refine(changes: Query): void {
  const { view, name, query } = route.value
  history.replaceState(null, '', addressOf(view, name, { ...query, ...changes }))
  route.set(read())
}
