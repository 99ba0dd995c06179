import type { JSX } from 'preact'
import type { Attention, Progress, RemovalView } from '../../api/page/team-views.js'
import { count, number } from '../lib/words.js'
import { Ago, HostLink, List, PersonLink, Prose, Quote } from './basics.js'

function deedOf({ name, role, fingerprint, device, by }: RemovalView): string {
  if (role) return `lost the role ${role}`
  if (device) return `${by === name ? 'removed' : 'lost'} the device ${device}`
  if (fingerprint) return `lost the key ${fingerprint}`
  return by === name ? 'left' : 'was removed'
}

export function RemovalLine({ removal }: { removal: RemovalView }): JSX.Element {
  const { name, by, at, reason } = removal
  return (
    <li>
      <strong>
        <PersonLink name={name} />
      </strong>{' '}
      <Prose text={deedOf(removal)} />{' '}
      <span class="quiet">
        <Ago time={at} />
        {by !== name && `, by ${by}`}
        {reason && (
          <>
            : <Quote text={reason} />
          </>
        )}
      </span>
    </li>
  )
}

export const isConfirmed = ({ waiting, stillLogsIn }: Progress): boolean =>
  waiting.length + stillLogsIn.length === 0

/** How many hosts have confirmed, and what holds each of the others back. */
export function Confirming({ progress }: { progress: Progress }): JSX.Element {
  const { confirmed, waiting, stillLogsIn } = progress
  const total = confirmed + waiting.length
  return (
    <div class={`confirming ${isConfirmed(progress) ? 'done' : ''}`}>
      <p role="status">
        {/* With one host of a thousand to go, the bar must not look full. */}
        <progress
          value={isConfirmed(progress) ? 1 : (0.9 * confirmed) / Math.max(1, total)}
          aria-hidden="true"
        />
        {total + stillLogsIn.length === 0
          ? 'The team has no hosts yet, so no file has changed.'
          : isConfirmed(progress)
            ? `Confirmed by ${total === 1 ? 'the one host' : total === 2 ? 'both hosts' : `all ${number(total)} hosts`}.`
            : `Confirmed by ${number(confirmed)} of ${count(total, 'host')}.`}
      </p>
      {stillLogsIn.map(({ name, fingerprint }) => (
        <p class="notice bad">
          <Prose
            text={`The key ${fingerprint} still logs in as ${name}. "kith team remove ${name} --key ${fingerprint}" ends that. If it is ${name}'s own key, they need a new one first.`}
          />
        </p>
      ))}
      {stillLogsIn.length === 0 && (
        <List items={waiting} first={5} class="bullets">
          {({ name, texts, isFault, lastSeen }) => (
            <li key={name} class={isFault ? 'bad' : 'warn'}>
              {lastSeen === null ? <PersonLink name={name} /> : <HostLink name={name} />}{' '}
              <Prose text={texts.join('; ')} />
              {lastSeen !== null && (
                <span class="quiet">
                  {' · last heard '}
                  <Ago time={lastSeen} />
                </span>
              )}
            </li>
          )}
        </List>
      )}
    </div>
  )
}

export const OpenRemovals = ({ open }: { open: Attention['removals'] }): JSX.Element => (
  <List items={open} first={5}>
    {(alike) => (
      <li class="stack">
        <List items={alike.removals} first={3} class="plain">
          {(removal) => <RemovalLine removal={removal} />}
        </List>
        <Confirming progress={alike} />
      </li>
    )}
  </List>
)
