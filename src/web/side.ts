import type { HostView, Overview, PeerView, TeamView } from '../api/page/views.js'
import { byId, count, el, nameButton, refill, shorten } from './dom.js'

const MOST_ROWS = 200

/** The team, its hosts and my peers. */
export function drawSide({ team, peers }: Overview): void {
  const connected = peers.filter((peer) => peer.connected).length
  refill(
    byId('side'),
    ...(team ? [hostsOf(team), membersOf(team)] : []),
    section('peers', 'Peers and reputation', el('span', 'verdict', `${connected} connected`), [
      peers.length === 0 ? el('p', 'note', 'None yet. Add one with "kith connect".') : list(peers, peerRow),
    ]),
  )
}

function section(id: string, title: string, summary: HTMLElement, body: HTMLElement[]): HTMLElement {
  const element = el('section', '', el('div', 'row', el('h2', '', title), summary), ...body)
  element.id = id
  return element
}

function list<T>(items: readonly T[], row: (item: T) => HTMLElement): HTMLElement {
  const more = items.length - MOST_ROWS
  return el('ul', '', ...items.slice(0, MOST_ROWS).map(row), more > 0 && el('li', 'note', `and ${more} more`))
}

function hostsOf({ hosts }: TeamView): HTMLElement {
  const behind = hosts.filter(({ current }) => !current).length
  const stuck = hosts.filter((host) => faultsOf(host).length > 0).length
  const summary =
    stuck > 0
      ? el('span', 'verdict bad', `${stuck} of ${hosts.length} cannot confirm`)
      : behind > 0
        ? el('span', 'verdict warn', `${behind} of ${hosts.length} behind`)
        : el('span', 'verdict', count(hosts.length, 'host'))
  const isFine = ({ problems, stillSees }: HostView): number =>
    Number(problems.length + stillSees.length === 0)
  const sorted = hosts.toSorted((a, b) => isFine(a) - isFine(b))
  return section('hosts', 'Hosts', summary, [
    hosts.length === 0 ? el('p', 'note', 'No member keeps an authorized-keys file.') : list(sorted, hostRow),
  ])
}

/** The problems that a host's state does not already name. */
const faultsOf = ({ problems }: HostView): HostView['problems'] =>
  problems.filter(({ reason }) => !['behind', 'silent', 'failing'].includes(reason))

function stateOf(host: HostView): [tone: string, state: string] {
  if (host.failing) return ['bad', 'cannot write']
  if (faultsOf(host).length > 0) return ['bad', 'cannot confirm']
  if (!host.current) return ['warn', 'behind']
  return [host.stillSees.length > 0 ? 'warn' : 'good', 'current']
}

function hostRow(host: HostView): HTMLElement {
  const { name, current, lastSeen, stillSees } = host
  const [tone, state] = stateOf(host)
  const when = new Date(lastSeen).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' })
  return el(
    'li',
    '',
    el('div', 'row', nameButton(name), el('span', `verdict ${tone}`, state)),
    !current && el('p', 'note', `last seen ${when}`),
    ...faultsOf(host).map(({ text }) => el('p', 'note warning', text)),
    stillSees.length > 0 && el('p', 'verdict bad', `still lists ${count(stillSees.length, 'removed key')}`),
  )
}

function membersOf({ name, members, warnings }: TeamView): HTMLElement {
  return section('members', `Team ${name}`, el('span', 'verdict', count(members.length, 'member')), [
    list(members, ({ name: member, roles, admin }) => {
      const titles = [...(admin ? ['team admin'] : []), ...roles].join(', ')
      return el('li', 'row', nameButton(member), el('span', 'note roles', titles))
    }),
    ...warnings.map((warning) => el('p', 'note warning', warning)),
  ])
}

function peerRow({
  name,
  trusted,
  key,
  alias,
  state,
  reputation,
  connected,
  address,
}: PeerView): HTMLElement {
  // A name that is not trusted is only what the peer calls itself, so it never stands as the title.
  const title =
    trusted && name !== null ? nameButton(name) : el('span', 'key', key ? shorten(key) : (address ?? ''))
  const level = el('i', '')
  level.style.width = `${Math.round(reputation * 100)}%`
  const score = el('span', 'score verdict', el('span', 'bar', level), reputation.toFixed(2))
  score.title = 'Reputation'
  const facts = [connected ? 'connected' : 'offline', state === 'tofu' ? 'on first use' : state]
  if (!trusted && name !== null) facts.push(`calls itself ${name}`)
  return el(
    'li',
    '',
    el('div', 'row', title, score),
    el('p', 'note', facts.join(' · '), ...(alias === null ? [] : [' · ', el('bdi', '', alias)])),
  )
}
