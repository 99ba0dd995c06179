// How someone gets in to an account. Each way has a sign and words, so that none rests on colour alone.
import type { JSX } from 'preact'
import type { Mark, MarkKind } from '../../api/page/team-views.js'

export const WAYS: Record<MarkKind, { sign: string; text: string }> = {
  plain: { sign: '', text: 'can log in' },
  until: { sign: '◷', text: 'for a limited time' },
  outside: { sign: '△', text: "outside Kith's block" },
  removed: { sign: '▲', text: 'by a removed key' },
  maybe: { sign: '▲', text: 'removal not confirmed' },
  dormant: { sign: '', text: 'no such account, or lease over' },
}

const accountText = ({ account, kind }: Mark): string =>
  kind === 'maybe' ? 'maybe still' : account === '@self' ? 'own account' : account || 'some account'

export const markText = (mark: Mark): string =>
  [accountText(mark), mark.kind !== 'plain' && WAYS[mark.kind].text, mark.limited && 'with options']
    .filter(Boolean)
    .join(', ')

export const Chip = ({ mark }: { mark: Mark }): JSX.Element => (
  <span class={`chip ${mark.kind}`} title={markText(mark)} data-account={mark.account}>
    {WAYS[mark.kind].sign && <span aria-hidden="true">{WAYS[mark.kind].sign} </span>}
    {accountText(mark)}
    {mark.limited && <span aria-hidden="true">*</span>}
    <span class="unseen">{markText(mark).slice(accountText(mark).length)} </span>
  </span>
)

export const Legend = (): JSX.Element => (
  <ul class="legend" aria-label="Legend">
    {(['plain', 'until', 'outside', 'removed', 'maybe', 'dormant'] as const).map((kind) => (
      <li key={kind}>
        <span class={`chip ${kind}`}>
          <span aria-hidden="true">{WAYS[kind].sign}</span> {WAYS[kind].text}
        </span>
      </li>
    ))}
    <li>* with options</li>
  </ul>
)
