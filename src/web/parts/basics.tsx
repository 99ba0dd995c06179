// The small parts that every view is made of. Text is only ever a text node, so none of it is read as markup.
import type { ComponentChildren, JSX } from 'preact'
import { useEffect, useId, useRef, useState } from 'preact/hooks'
import type { Tone } from '../../api/page/team-views.js'
import type { Data } from '../lib/data.js'
import { addressOf } from '../lib/route.js'
import { count, number, relativeText, timeText } from '../lib/words.js'

export interface Parent {
  children?: ComponentChildren
}

export const Badge = ({ tone, children }: Parent & { tone?: Tone | undefined }): JSX.Element => (
  <span class={`badge ${tone ?? ''}`}>{children}</span>
)

export const Ago = ({ time }: { time: string }): JSX.Element => (
  <time dateTime={time} title={timeText(time)}>
    {relativeText(time)}
  </time>
)

export const When = ({ time }: { time: string }): JSX.Element => (
  <span>
    <time dateTime={time}>{timeText(time)}</time> <span class="quiet">({relativeText(time)})</span>
  </span>
)

export const PersonLink = ({ name }: { name: string }): JSX.Element =>
  name.includes('*') ? <span>{name}</span> : <a href={addressOf('people', name)}>{name}</a>

export const HostLink = ({ name }: { name: string }): JSX.Element => (
  <a href={addressOf('hosts', name)}>{name}</a>
)

/** What someone wrote, set apart so that it cannot pass for the page's own words or reorder them. */
export const Quote = ({ text }: { text: string }): JSX.Element => (
  <q>
    <bdi>{text}</bdi>
  </q>
)

const SPECIAL = /("kith [^"]+"|SHA256:[\w+/]{43}|kith1[a-z0-9]{58}|\d{4}-\d\d-\d\dT[\d:.]+Z)/

/** One of the daemon's sentences, with its commands, keys and times made easier to read. */
export const Prose = ({ text }: { text: string }): JSX.Element => (
  <>
    {text.split(SPECIAL).map((piece, index) => {
      if (index % 2 === 0) return piece
      if (piece.startsWith('"')) return <code>{piece.slice(1, -1)}</code>
      return /^\d/.test(piece) ? (
        <time dateTime={piece}>{timeText(piece)}</time>
      ) : (
        <span class="key" title={piece}>
          {piece}
        </span>
      )
    })}
  </>
)

export function Heading({
  title,
  aside,
  children,
}: Parent & { title: string; aside?: ComponentChildren }): JSX.Element {
  return (
    <div class="heading">
      <h1 tabIndex={-1}>{title}</h1>
      {aside}
      {children && <div class="buttons">{children}</div>}
    </div>
  )
}

export function Section(
  props: Parent & { title: string; id?: string; aside?: ComponentChildren },
): JSX.Element {
  const label = useId()
  return (
    <section class="card" id={props.id} aria-labelledby={label}>
      <div class="card-top">
        <h2 id={label}>{props.title}</h2>
        {props.aside}
      </div>
      {props.children}
    </section>
  )
}

export const Empty = ({ children }: Parent): JSX.Element => <p class="empty">{children}</p>

export const Trouble = ({ text, children }: Parent & { text: string }): JSX.Element => (
  <div class="notice bad" role="alert">
    <p>
      <Prose text={text} />
    </p>
    {children}
  </div>
)

/** Shows an answer, or that it is on its way, or why there is none. */
export function Loaded<T>(props: {
  data: Data<T>
  what: string
  children: (value: T) => ComponentChildren
}): JSX.Element {
  const { value, trouble, isLoading, reload } = props.data
  if (trouble !== undefined)
    return (
      <Trouble text={trouble}>
        <button onClick={reload}>Try again</button>
      </Trouble>
    )
  if (value === undefined)
    return (
      <p class="empty loading" role="status">
        Loading {props.what}…
      </p>
    )
  return (
    <div class="loaded" aria-busy={isLoading}>
      {props.children(value)}
    </div>
  )
}

/** Of a long list, the first few, and a button for more. */
export function useFirst<T>(items: readonly T[], first: number): [shown: T[], more: JSX.Element | false] {
  const [most, setMost] = useState(first)
  const [left, step] = [items.length - most, Math.max(first, 100)]
  const more = left > 0 && (
    <button class="link more" onClick={() => setMost(most + step)}>
      Show {number(Math.min(left, step))} more{left > step && ` of ${number(left)}`}
    </button>
  )
  return [items.slice(0, most), more]
}

export function List<T>(props: {
  items: readonly T[]
  first?: number
  class?: string
  children: (item: T) => JSX.Element
}): JSX.Element {
  const [shown, more] = useFirst(props.items, props.first ?? 8)
  return (
    <>
      <ul class={props.class ?? 'rows'}>{shown.map(props.children)}</ul>
      {more}
    </>
  )
}

/** Names in a line, each a link. */
export function Names({
  names,
  of,
  first = 8,
}: {
  names: readonly string[]
  of: 'people' | 'hosts'
  first?: number
}): JSX.Element {
  const [shown, more] = useFirst(names, first)
  return (
    <span class="names">
      {shown.map((name) => (
        <a key={name} href={addressOf(of, name)}>
          {name}
        </a>
      ))}
      {more}
    </span>
  )
}

/** What an answer leaves out. A few are shown, and many are folded away. */
export function Caveats({ texts }: { texts: readonly string[] }): JSX.Element | null {
  if (texts.length === 0) return null
  return (
    <details class="caveats" open={texts.length <= 2}>
      <summary>{count(texts.length, 'thing')} that this may leave out</summary>
      <List items={texts} class="bullets">
        {(text) => (
          <li>
            <Prose text={text} />
          </li>
        )}
      </List>
    </details>
  )
}

/** Text to take elsewhere, such as a command. */
export function Copyable({ text, what }: { text: string; what: string }): JSX.Element {
  const [label, setLabel] = useState('Copy')
  const code = useRef<HTMLElement>(null)
  useEffect(() => setLabel('Copy'), [text])
  const select = (): void => {
    if (code.current) getSelection()?.selectAllChildren(code.current)
    setLabel('Selected')
  }
  return (
    <div class="copyable">
      <code ref={code}>{text}</code>
      <button
        type="button"
        aria-label={`${label}: ${what}`}
        onClick={() => void navigator.clipboard.writeText(text).then(() => setLabel('Copied'), select)}
      >
        {label}
      </button>
    </div>
  )
}
