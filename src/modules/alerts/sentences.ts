import { someOf } from '../../base/text.js'
import type { AccessAlert, AlertDetails } from '../../kernel/views.js'
import { accountText } from '../teams/index.js'

const isOrAre = (some: readonly string[]): string => `${someOf(some)} ${some.length === 1 ? 'is' : 'are'}`

/** An alert in one line, which names no more than a few people and hosts. */
export function sentenceOf(alert: AlertDetails): string {
  switch (alert.event) {
    case 'access-gained':
    case 'access-lost':
      return accessSentence(alert)
    case 'approval-needed':
      return `${itemText(alert)} waits for your approval; see "kith team pending"`
    case 'proposal-rejected':
      return `${someOf(alert.rejectedBy)} rejected ${itemText(alert)}; see "kith team pending"`
    case 'host-behind':
      return `${isOrAre(alert.hosts)} behind the team; see "kith host list"`
    case 'host-current':
      return `${isOrAre(alert.hosts)} current again`
    case 'grant-ending':
      return `the role ${alert.role} of ${someOf(alert.names)} ends at ${alert.endsAt}`
    case 'lease-ending':
      return `leased logins on ${someOf(alert.hosts)} end at ${alert.endsAt}, unless an admin's node is heard there`
  }
}

const itemText = ({ kind, name, item }: { kind: string; name: string; item: string }): string =>
  `the ${kind}${name === kind ? '' : ` for ${name}`} (${item})`

function accessSentence({ event, names, hosts, account, role, partial }: AccessAlert): string {
  return [
    `${someOf(names)} ${event === 'access-gained' ? 'gained' : 'lost'} `,
    partial ? 'a key or a set of options for access' : 'access',
    account === null ? '' : ` as ${accountText(account)}`,
    hosts.length > 0 ? ` on ${someOf(hosts)}` : '',
    role === null ? '' : `, by the role ${role}`,
  ].join('')
}
