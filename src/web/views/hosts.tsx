import type { JSX } from 'preact'
import type { Frame, HostRow } from '../../api/page/team-views.js'
import { ActButton } from '../actions/acting.js'
import type { Query } from '../lib/daemon.js'
import { useData } from '../lib/data.js'
import { count, number } from '../lib/words.js'
import { Ago, Badge, Empty, Heading, HostLink, Loaded, Prose } from '../parts/basics.js'
import { Choice, Search, usePaged } from '../parts/controls.js'

const MOST_ACCOUNTS = 4

export function Hosts({
  frame,
  query: { q = '', state, release },
}: {
  frame: Frame
  query: Query
}): JSX.Element {
  const data = useData<HostRow[]>('hosts')
  const all = data.value ?? []
  const hosts = all
    .filter(({ name }) => fits(name, q))
    .filter(({ label, version }) => (state ?? label) === label && (release ?? version) === version)
  const [shown, pager] = usePaged(hosts, 'hosts')
  const tally = (values: string[]): [string, string][] =>
    [...new Set(values)].map((value) => [
      value,
      `${value} (${number(values.filter((one) => one === value).length)})`,
    ])
  const aside = data.value && (
    <p class="quiet" role="status">
      {count(hosts.length, 'host')}
    </p>
  )
  return (
    <>
      <Heading title="Hosts" aside={aside}>
        {frame.mayAct && frame.isAdmin && (
          <ActButton intent={{ action: 'invite', host: true }}>Invite a host</ActButton>
        )}
      </Heading>
      <div class="filters" role="search">
        <Search name="q" label="Host" placeholder="web-*" isMain />
        <Choice name="state" label="State" options={[['', 'Any'], ...tally(all.map(({ label }) => label))]} />
        <Choice
          name="release"
          label="Release"
          options={[['', 'Any'], ...tally(all.map(({ version }) => version))]}
        />
      </div>
      <Loaded data={data} what="the hosts">
        {() => (
          <>
            <div class="card flush">
              {shown.length === 0 ? (
                <Empty>
                  <Prose
                    text={
                      all.length > 0
                        ? 'No host fits. Try fewer filters.'
                        : 'There are no hosts yet. Add one with "kith host add root@HOST".'
                    }
                  />
                </Empty>
              ) : (
                <table class="list">
                  <thead>
                    <tr>
                      {['Name', 'State', 'Accounts', 'Release', 'Last heard'].map((title) => (
                        <th scope="col">{title}</th>
                      ))}
                    </tr>
                  </thead>
                  <tbody>
                    {shown.map(({ key, name, tone, label, accounts, version, lastSeen }) => (
                      <tr key={key} data-name={name}>
                        <th scope="row">
                          <HostLink name={name} />
                        </th>
                        <td>
                          <Badge tone={tone}>{label}</Badge>
                        </td>
                        <td>
                          <bdi>{accounts.slice(0, MOST_ACCOUNTS).join(', ')}</bdi>
                          {accounts.length > MOST_ACCOUNTS && ` +${accounts.length - MOST_ACCOUNTS}`}
                        </td>
                        <td data-label="release">{version}</td>
                        <td data-label="heard">
                          <Ago time={lastSeen} />
                        </td>
                      </tr>
                    ))}
                  </tbody>
                </table>
              )}
            </div>
            {pager}
          </>
        )}
      </Loaded>
    </>
  )
}

/** Text with no `*` is looked for anywhere in the name, as in the access view. */
function fits(name: string, text: string): boolean {
  const [first = '', ...rest] = text.toLowerCase().split('*')
  const last = rest.pop()
  if (last === undefined) return name.includes(first)
  let from = first.length
  for (const part of rest) {
    const found = name.indexOf(part, from)
    if (found < 0) return false
    from = found + part.length
  }
  return name.startsWith(first) && name.slice(from).endsWith(last)
}
