import type { JSX } from 'preact'
import type { Attention } from '../../api/page/team-views.js'
import { addressOf } from '../lib/route.js'
import { Ago, List, Prose } from './basics.js'

/** `disputed` are names that are claimed for different keys. */
export function Alarms({
  alarms,
  disputed = [],
}: {
  alarms: Attention['alarms']
  disputed?: string[]
}): JSX.Element {
  const isBad = ({ tone }: Attention['alarms'][number]): boolean => tone === 'bad'
  return (
    <List
      items={[...alarms.filter(isBad), ...disputed, ...alarms.filter((one) => !isBad(one))]}
      class="bullets spaced"
    >
      {(one) =>
        typeof one === 'string' ? (
          <li class="warn">
            The name <a href={addressOf('web', undefined, { name: one })}>{one}</a> is claimed for different
            keys
          </li>
        ) : (
          <li class={one.tone}>
            <Prose text={one.text} />
            {one.at && (
              <span class="quiet">
                {' · '}
                <Ago time={one.at} />
              </span>
            )}
          </li>
        )
      }
    </List>
  )
}
