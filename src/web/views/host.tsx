import type { JSX } from 'preact'
import type { HostDetail, HostPage, KeyLine } from '../../api/page/team-views.js'
import { useData } from '../lib/data.js'
import { addressOf } from '../lib/route.js'
import { count } from '../lib/words.js'
import {
  Ago,
  Badge,
  Caveats,
  Empty,
  Heading,
  List,
  Loaded,
  PersonLink,
  Prose,
  Section,
  When,
} from '../parts/basics.js'
import { Logins } from '../parts/logins.js'
import { WAYS } from '../parts/marks.js'
import { RemovalLine } from '../parts/removals.js'
import { Timeline } from '../parts/timeline.js'

export function Host({ name }: { name: string }): JSX.Element {
  const data = useData<HostPage>('host', { name })
  const aside = data.value?.machines.map(({ tone, label }) => <Badge tone={tone}>{label}</Badge>)
  return (
    <>
      <Heading title={name} aside={aside}>
        <a href={addressOf('history', undefined, { host: name })}>Its history</a>
      </Heading>
      <Loaded data={data} what={name}>
        {({ machines, accounts, warnings }) => (
          <div class="columns">
            <div class="stack">
              {machines.map((host) => (
                <Problems key={host.key} host={host} />
              ))}
              <Outside accounts={accounts} />
              <Section id="accounts" title="Who gets in">
                {machines.some(({ missed }) => missed !== null) && (
                  <p class="notice warn">
                    This is whom it should let in. It has not confirmed that, so its files may have others.
                  </p>
                )}
                <List items={accounts} first={10}>
                  {({ account, lines }) => <Account key={account} account={account} lines={lines} />}
                </List>
                {accounts.length === 0 && (
                  <Empty>It has not reported any account. Its release may be too old to say.</Empty>
                )}
                <Caveats texts={warnings} />
              </Section>
            </div>
            <div class="stack">
              {machines.map((host) => (
                <Facts key={host.key} host={host} />
              ))}
              <Logins
                title="Open connections"
                query={{ host: name, open: 'yes' }}
                none="None is on record here."
              />
            </div>
          </div>
        )}
      </Loaded>
    </>
  )
}

function Problems({
  host: { name, tone, problems, owes, missed },
}: {
  host: HostDetail
}): JSX.Element | null {
  if (tone === 'good') return null
  return (
    <Section id="problems" title="What is wrong">
      <List items={problems} class="bullets spaced">
        {(text) => (
          <li class={tone}>
            <Prose text={`${name} ${text}`} />
          </li>
        )}
      </List>
      {problems.length === 0 && (
        <p>{name} was current when it was last heard. Check its daemon and its link.</p>
      )}
      {owes.length > 0 && (
        <>
          <h3>Removals that it has not confirmed</h3>
          <List items={owes} first={5} class="plain">
            {(removal) => <RemovalLine removal={removal} />}
          </List>
        </>
      )}
      {missed && <h3>What it is behind on</h3>}
      {missed &&
        (missed.length > 0 ? (
          <Timeline items={missed} first={5} />
        ) : (
          <Empty>
            <Prose
              text={
                'Nothing has been signed since its last report, so it lacks something earlier, or has something that this node lacks. Run "kith doctor" there.'
              }
            />
          </Empty>
        ))}
    </Section>
  )
}

function Outside({ accounts }: Pick<HostPage, 'accounts'>): JSX.Element {
  const lines = accounts.flatMap(({ account, lines: all }) =>
    all.filter((line) => line.isOutside).map((line) => ({ account, line })),
  )
  return (
    <Section id="outside" title="Keys outside Kith's block">
      {lines.length === 0 && <Empty>It has reported none.</Empty>}
      <List items={lines}>{({ account, line }) => <Line line={line} as={account} />}</List>
    </Section>
  )
}

function Account({ account, lines }: HostPage['accounts'][number]): JSX.Element {
  const inBlock = lines.filter((line) => !line.isOutside)
  const others = lines.length - inBlock.length
  return (
    <li data-account={account}>
      <div class="spread">
        <h3>
          As <bdi>{account ?? 'an account that is not known'}</bdi>
        </h3>
        <span class="quiet">
          {count(new Set(inBlock.map(({ name }) => name)).size, 'person', 'people')}
          {others > 0 && `, and ${count(others, 'key')} outside the block`}
        </span>
      </div>
      <List items={inBlock} first={6} class="lines">
        {(line) => <Line line={line} />}
      </List>
    </li>
  )
}

function Line({ line, as }: { line: KeyLine; as?: string | null }): JSX.Element {
  const { name, fingerprint, kind, by, options, expires } = line
  return (
    <li class="line-of-key">
      <span>
        {name === null ? 'Unknown key' : <PersonLink name={name} />}
        {as && <bdi> as {as}</bdi>}
      </span>
      <span>
        {(kind === 'removed' || kind === 'dormant') && (
          <Badge tone={kind === 'removed' ? 'bad' : undefined}>{WAYS[kind].text}</Badge>
        )}{' '}
        <bdi>{by}</bdi>
        {expires && (
          <>
            , ends <Ago time={expires} />
          </>
        )}{' '}
        {options && <code>{options}</code>} <span class="key">{fingerprint}</span>
      </span>
    </li>
  )
}

function Facts({ host }: { host: HostDetail }): JSX.Element {
  const { version, lastSeen, reportedAt, endsConnections, isMember, leavesAt, files, warnings } = host
  return (
    <Section id="facts" title="This machine">
      <dl>
        <dt>Last heard</dt>
        <dd>
          <When time={lastSeen} />
        </dd>
        <dt>Last report</dt>
        <dd>{reportedAt ? <When time={reportedAt} /> : 'none yet'}</dd>
        <dt>Release</dt>
        <dd>{version}</dd>
        <dt>On a removal</dt>
        <dd>{endsConnections ? 'it ends open connections' : 'open connections stay open'}</dd>
        {!isMember && <dt>Membership</dt>}
        {!isMember && <dd>ended; it still gets removals</dd>}
        {leavesAt && <dt>Ephemeral until</dt>}
        {leavesAt && (
          <dd>
            <When time={leavesAt} />
          </dd>
        )}
      </dl>
      <List items={warnings} class="bullets">
        {(text) => (
          <li class="warn">
            <Prose text={text} />
          </li>
        )}
      </List>
      {files.length > 0 && (
        <details>
          <summary>{count(files.length, 'file')} kept</summary>
          <List items={files} class="bullets">
            {({ path, role }) => (
              <li>
                <code>{path}</code> lets in{' '}
                {role === '@policy' ? 'whom the policy names' : `the role ${role}`}
              </li>
            )}
          </List>
        </details>
      )}
    </Section>
  )
}
