import type { ExplanationView, ShowView } from '../api/page/views.js'
import { byId, count, el, mark, nameButton, refill, verdict } from './dom.js'

const MOST_VOUCHERS = 8

/** What `kith show` says of a name. */
export function explain(shown: { name: string; view: ShowView } | undefined): void {
  const panel = byId('explanation')
  panel.hidden = !shown
  if (!shown) return
  const { bindings, total } = shown.view
  refill(
    panel,
    el('div', 'row', el('h2', '', shown.name), el('button', 'close', 'Close')),
    total === 0 && el('p', 'note', 'No key is known for this name.'),
    ...bindings.map((binding) => card(shown.name, binding)),
    total > bindings.length &&
      el('p', 'note', `${count(total - bindings.length, 'more key')}: see "kith show ${shown.name}".`),
  )
}

function card(name: string, binding: ExplanationView): HTMLElement {
  const { type, uses, fingerprint, reason, listedBy } = binding
  const kind = `${type} key${uses.length > 0 ? `: ${uses.join(', ')}` : ''}`
  return el(
    'article',
    '',
    el('div', 'row', mark(binding), verdict(binding), el('span', 'note', kind)),
    el('p', 'key', fingerprint),
    el('p', 'reason', reason),
    // A key from "kith key add" rests on the vouches for its owner's identity key, which has its own card.
    ...(listedBy === null ? grounds(name, binding) : []),
  )
}

/** The paths and vouches that a key's confidence comes from. */
function grounds(name: string, { paths, vouchers, strangers }: ExplanationView): HTMLElement[] {
  const row = (amount: string, ...children: (Node | string)[]): HTMLElement =>
    el('li', 'row', el('span', '', ...children), el('span', 'verdict', amount))
  const routes = paths.map(({ via, amount }) =>
    row(amount.toFixed(2), 'you', ...via.flatMap((step) => [' → ', nameButton(step)]), ` → ${name}`),
  )
  const backers = vouchers
    .slice(0, MOST_VOUCHERS)
    .map((voucher) => row(`up to ${voucher.weight.toFixed(2)}`, nameButton(voucher.name)))
  const note = (amount: number, text: string): HTMLElement[] => (amount > 0 ? [el('li', 'note', text)] : [])
  const more = vouchers.length - backers.length
  backers.push(
    ...note(more, `and ${count(more, 'other')}`),
    ...note(strangers, `${count(strangers, 'stranger')}, whose word does not count`),
  )
  const list = (title: string, className: string, items: HTMLElement[]): HTMLElement[] =>
    items.length > 0 ? [el('h3', '', title), el('ul', className, ...items)] : []
  return [...list('Paths', 'paths', routes), ...list('Vouched for by', '', backers)]
}
