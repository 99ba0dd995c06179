import type { JSX } from 'preact'
import type { DeviceView, PersonView } from '../../api/page/team-views.js'
import { Badge, Empty, List, Prose, Section, When } from './basics.js'

const ENDINGS: Record<NonNullable<DeviceView['ended']>, string> = {
  removed: 'removed by its owner',
  banned: 'removed by an admin',
  revoked: 'revoked',
  retired: 'retired',
  'no-role': 'has no role',
}

export function Devices({ person: { name, devices, keys } }: { person: PersonView }): JSX.Element {
  const logins = new Set(keys.flatMap(({ fingerprint, logsIn }) => (logsIn ? fingerprint : [])))
  return (
    <Section id="devices" title="Devices">
      {devices.length === 0 && <Empty>The team knows of no machine on which {name} runs Kith.</Empty>}
      <List items={devices}>
        {({ label, key, added, ended, keys: listed }) => (
          <li key={key} class="stack tight" data-device={label}>
            <div class="spread">
              <strong>{label}</strong>
              {ended && <Badge tone="warn">{ENDINGS[ended]}</Badge>}
            </div>
            <span class="key quiet">{key}</span>
            {added && (
              <span>
                Added <When time={added} />
              </span>
            )}
            {listed.length === 0 && <span class="quiet">It lists no key.</span>}
            {listed.map((fingerprint) => (
              <p key={fingerprint}>
                <Prose text={`${ended ? 'Listed' : 'Lists'} ${fingerprint} `} />
                {ended && logins.has(fingerprint) && <Badge tone="bad">still logs in</Badge>}
              </p>
            ))}
          </li>
        )}
      </List>
    </Section>
  )
}
