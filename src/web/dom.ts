import type { NameView } from '../api/page/views.js'

type Child = Node | string | false

/** A string becomes a text node, so nothing that a peer wrote is ever read as markup. */
export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag)
  if (className) element.className = className
  element.append(...children.filter((child) => child !== false))
  return element
}

export function byId(id: string): HTMLElement {
  const element = document.getElementById(id)
  if (element) return element
  throw new Error(`the page has no #${id}`)
}

/** Sets the text only if it differs, since a screen reader says it again whenever it is set. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text
}

/** Replaces a panel's contents, if they have changed, and keeps the keyboard focus on the same button. */
export function refill(panel: HTMLElement, ...children: Child[]): void {
  const next = el('div', '', ...children)
  const [before, after] = [[...panel.childNodes], [...next.childNodes]]
  if (before.length === after.length && before.every((node, i) => node.isEqualNode(after[i] ?? null))) return
  const focused = [...panel.querySelectorAll('button')].find((button) => button === document.activeElement)
  panel.replaceChildren(...after)
  if (!focused) return
  const same = [...panel.querySelectorAll('button')].find((button) => button.isEqualNode(focused))
  const place = same ?? panel
  place.focus({ preventScroll: true })
}

/** A click on anything with `data-name` selects that name. */
export function naming<E extends HTMLElement>(element: E, name: string): E {
  element.dataset.name = name
  return element
}

/** The daemon gives a key in place of a name that it does not know. */
export const isKey = (name: string): boolean => /^kith1[a-z0-9]{58}$/.test(name)

export const shorten = (text: string, most = 18): string =>
  text.length > most ? `${text.slice(0, most - 1)}…` : text

export const nameButton = (name: string): HTMLElement =>
  isKey(name) ? el('span', 'key', shorten(name)) : naming(el('button', 'name', name), name)

export const count = (amount: number, one: string, many = `${one}s`): string =>
  `${amount.toLocaleString('en-US')} ${amount === 1 ? one : many}`

type Standing = Pick<NameView, 'status' | 'confidence'> & { conflict?: boolean }

/** The CSS class for a status. */
export const lookOf = ({ status, conflict }: Standing): string => (conflict ? 'conflict' : status)

export const mark = (standing: Standing): HTMLElement => el('i', `mark ${lookOf(standing)}`)

export function verdictText({ status, confidence, conflict }: Standing): string {
  return `${status} ${confidence.toFixed(2)}${conflict && status !== 'conflict' ? ', conflict' : ''}`
}

export const verdict = (standing: Standing): HTMLElement =>
  el('span', `verdict ${lookOf(standing)}`, verdictText(standing))
