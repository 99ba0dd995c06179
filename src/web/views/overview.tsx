import type { JSX } from 'preact'
import type { Attention, Ending, Frame, RequestView, WaitingView } from '../../api/page/team-views.js'
import type { NamesView } from '../../api/page/views.js'
import { ActButton, Effects, Warnings } from '../actions/acting.js'
import { useData } from '../lib/data.js'
import { addressOf } from '../lib/route.js'
import { count, number } from '../lib/words.js'
import { Alarms } from '../parts/alarms.js'
import {
  Ago,
  Badge,
  Empty,
  Heading,
  HostLink,
  List,
  Loaded,
  Names,
  PersonLink,
  Prose,
  Quote,
  Section,
} from '../parts/basics.js'
import { OpenRemovals } from '../parts/removals.js'

export function Overview({ frame }: { frame: Frame }): JSX.Element {
  const data = useData<Attention>('attention')
  const names = useData<NamesView>('names').value?.names ?? []
  const disputed = names.filter((one) => one.conflict || one.disputed).map(({ name }) => name)
  const totals = data.value?.totals
  const aside = totals && (
    <p class="quiet">
      {count(totals.people, 'person', 'people')} · {count(totals.hosts, 'host')} · quorum {totals.quorum} of{' '}
      {totals.admins}
    </p>
  )
  return (
    <>
      <Heading title="Overview" aside={aside}>
        {frame.mayAct && frame.requestable.length > 0 && (
          <ActButton intent={{ action: 'request' }}>Request a role</ActButton>
        )}
        {frame.mayAct && frame.isAdmin && (
          <ActButton intent={{ action: 'invite' }}>Invite a person</ActButton>
        )}
      </Heading>
      <Loaded data={data} what="what needs attention">
        {(attention) => <Sections frame={frame} attention={attention} disputed={disputed} />}
      </Loaded>
    </>
  )
}

function Sections({
  frame,
  attention,
  disputed,
}: {
  frame: Frame
  attention: Attention
  disputed: string[]
}): JSX.Element {
  const { removals, waiting, waitingTotal, running, alarms, hosts, endings, endingWithin, keyless, totals } =
    attention
  const [mine, others] = [waiting.filter(({ isMine }) => isMine), waiting.filter(({ isMine }) => !isMine)]
  const unconfirmed = removals.reduce((sum, alike) => sum + alike.removals.length, 0)
  return (
    <div class="columns">
      <div class="stack">
        <Section
          id="removals"
          title="Removals not confirmed"
          aside={unconfirmed > 0 && <Badge tone="bad">{number(unconfirmed)}</Badge>}
        >
          {unconfirmed > 0 ? <OpenRemovals open={removals} /> : <Empty>No removal waits for a host.</Empty>}
        </Section>
        <Section
          id="mine"
          title="Waiting for you"
          aside={mine.length > 0 && <Badge tone="warn">{mine.length}</Badge>}
        >
          {mine.length > 0 ? (
            <WaitingList items={mine} frame={frame} />
          ) : (
            <Empty>Nothing waits for your approval.</Empty>
          )}
          {mine.length > 0 && !frame.mayAct && (
            <Empty>
              <Prose text={'This link is read-only. To answer here, run "kith ui --admin".'} />
            </Empty>
          )}
          {waitingTotal > waiting.length && (
            <Empty>
              <Prose
                text={`${count(waitingTotal - waiting.length, 'more item')} can be seen with "kith team pending".`}
              />
            </Empty>
          )}
        </Section>
        {others.length > 0 && (
          <Section id="others" title="Waiting for others">
            <WaitingList items={others} frame={frame} />
          </Section>
        )}
        {running.length > 0 && (
          <Section id="running" title="Roles given on request">
            <List items={running}>
              {(request) => <Running key={request.id} request={request} frame={frame} />}
            </List>
          </Section>
        )}
      </div>
      <div class="stack">
        <Section id="alarms" title="Alarms and warnings">
          {alarms.length + disputed.length > 0 ? (
            <Alarms alarms={alarms} disputed={disputed} />
          ) : (
            <Empty>There are none.</Empty>
          )}
        </Section>
        <Section
          id="hosts"
          title="Hosts"
          aside={
            <a href={addressOf('hosts')}>
              {number(totals.hosts - hosts.length)} of {number(totals.hosts)} current
            </a>
          }
        >
          <List items={hosts} first={6}>
            {({ key, name, tone, label, lastSeen }) => (
              <li key={key} class="spread">
                <span>
                  <HostLink name={name} />{' '}
                  <span class="quiet">
                    heard <Ago time={lastSeen} />
                  </span>
                </span>
                <Badge tone={tone}>{label}</Badge>
              </li>
            )}
          </List>
          {hosts.length === 0 && (
            <Empty>
              <Prose
                text={
                  totals.hosts > 0
                    ? "Every host has written the team's present state."
                    : 'There are none yet. Add one with "kith host add root@HOST".'
                }
              />
            </Empty>
          )}
          <List items={attention.hostWarnings} first={3}>
            {({ text, hosts: names }) => (
              <li key={text}>
                <p class="notice warn">
                  On <Names names={names} of="hosts" first={3} />: <Prose text={text} />
                </p>
              </li>
            )}
          </List>
        </Section>
        <Section id="endings" title="About to expire">
          <List items={endings}>{(ending) => <EndingLine ending={ending} />}</List>
          {endings.length === 0 && <Empty>Nothing ends within {endingWithin}.</Empty>}
        </Section>
        {keyless.length > 0 && (
          <Section id="keyless" title="No login key">
            <p>
              <Names names={keyless} of="people" />
            </p>
            <Empty>
              <Prose text={'They cannot log in anywhere until they run "kith key add FILE".'} />
            </Empty>
          </Section>
        )}
      </div>
    </div>
  )
}

const WaitingList = ({ items, frame }: { items: WaitingView[]; frame: Frame }): JSX.Element => (
  <List items={items} first={5}>
    {(item) => <Waiting key={item.id} item={item} frame={frame} />}
  </List>
)

function Waiting({ item, frame }: { item: WaitingView; frame: Frame }): JSX.Element {
  const { id, kind, name, isMine, signedBy, needed, closed, effects, note, reasons, rejections, warnings } =
    item
  const title = kind === name ? kind : `${kind} for ${name}`
  const about = { what: id, about: `the ${title}` }
  const isOwn = kind === 'request' ? name === frame.name : signedBy.includes(frame.name)
  const verb = isOwn ? 'Withdraw' : 'Reject'
  return (
    <li class="stack tight" data-name={name}>
      <div class="spread">
        <h3>{title.charAt(0).toUpperCase() + title.slice(1)}</h3>
        <span class="quiet">
          {closed
            ? 'rejected'
            : `${signedBy.length} of ${needed} ${kind === 'request' ? 'approved' : 'signed'}`}
          {!closed && signedBy.length > 0 && ` (${signedBy.join(', ')})`}
        </span>
      </div>
      {note && (
        <p>
          <Prose text={note} />
        </p>
      )}
      {!closed && <Effects effects={effects} first={4} />}
      {reasons.map(({ by, text }) => (
        <p class="quiet">
          {by}'s reason: <Quote text={text} />
        </p>
      ))}
      {rejections.map(({ by, reason }) => (
        <p class="bad">
          Rejected by {by}
          {reason && ': '}
          {reason && <Quote text={reason} />}
        </p>
      ))}
      <Warnings texts={warnings} />
      {frame.mayAct && (isMine || isOwn || frame.isAdmin) && (
        <div class="buttons start">
          {isMine && (
            <ActButton
              class="primary"
              label={`Approve the ${title}`}
              intent={{ action: 'approve', ...about }}
            >
              Approve
            </ActButton>
          )}
          <ActButton label={`${verb} the ${title}`} intent={{ action: 'reject', verb, ...about }}>
            {verb}
          </ActButton>
        </div>
      )}
    </li>
  )
}

function Running({ request, frame }: { request: RequestView; frame: Frame }): JSX.Element {
  const { id, name, role, reason, approvedBy, endsAt } = request
  const about = `the role ${role} of ${name}`
  return (
    <li class="spread">
      <span>
        <PersonLink name={name} /> has {role}, which ends <Ago time={endsAt} />.{' '}
        <span class="quiet">
          Approved by {approvedBy.join(', ')}: <Quote text={reason} />
        </span>
      </span>
      {frame.mayAct && (
        <ActButton label={`End ${about}`} intent={{ action: 'reject', verb: 'End', what: id, about }}>
          End
        </ActButton>
      )}
    </li>
  )
}

const EndingLine = ({ ending: { of, name, role, at } }: { ending: Ending }): JSX.Element => (
  <li class="spread">
    {of === 'lease' ? (
      <span>
        Leased logins on <HostLink name={name} />
      </span>
    ) : of === 'invitation' ? (
      <span>The invitation for {name}</span>
    ) : (
      <span>
        <PersonLink name={name} />
        's {of === 'request' && 'requested '}
        {role?.includes(' ') ? 'roles' : 'role'} {role}
      </span>
    )}
    <span class="quiet">
      <Ago time={at} />
    </span>
  </li>
)
