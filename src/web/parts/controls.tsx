// Filters, which keep what they hold in the view's address.
import type { JSX, TargetedEvent } from 'preact'
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Query } from '../lib/daemon.js'
import { refine, route } from '../lib/route.js'
import { useStore } from '../lib/store.js'
import { number } from '../lib/words.js'

const TYPING_MS = 150
/** Room for a whole RSA key of 16,384 bits. */
const LONGEST_SEARCH = 3000
const PRIVATE_KEY = /PRIVATE KEY|AGE-SECRET-KEY|PuTTY-User-Key/i

/** A changed filter starts from the first screen. */
export const filterBy = (changes: Query): void => refine({ row: undefined, column: undefined, ...changes })

interface SearchProps {
  name: string
  label: string
  placeholder?: string
  /** The key `/` leads to it. */
  isMain?: boolean
}

export function Search({ name, label, placeholder, isMain = false }: SearchProps): JSX.Element {
  const value = useStore(route).query[name] ?? ''
  const input = useRef<HTMLInputElement>(null)
  const timer = useRef<number>()
  const [isPrivate, setPrivate] = useState(false)
  useLayoutEffect(() => {
    if (input.current && input.current.value.trim() !== value) input.current.value = value
  }, [value])
  useEffect(() => () => clearTimeout(timer.current), [])
  const onInput = ({ currentTarget: box }: TargetedEvent<HTMLInputElement>): void => {
    // The address goes into the browser's history.
    const isSecret = PRIVATE_KEY.test(box.value)
    if (isSecret) box.value = ''
    setPrivate(isSecret)
    clearTimeout(timer.current)
    timer.current = setTimeout(() => filterBy({ [name]: box.value.trim() }), TYPING_MS)
  }
  return (
    <label class={`field ${isMain ? 'wide' : ''}`}>
      <span>
        {label} {isMain && <kbd aria-hidden="true">/</kbd>}
      </span>
      <input
        ref={input}
        id={isMain ? 'search' : undefined}
        type="search"
        name={name}
        placeholder={placeholder}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        maxLength={LONGEST_SEARCH}
        onInput={onInput}
      />
      {isPrivate && (
        <span class="bad" role="alert">
          That was a private key. Paste the public one.
        </span>
      )}
    </label>
  )
}

type Option = string | readonly [value: string, text: string]

/** The first option is the one that the address leaves out. */
export function Choice({
  name,
  label,
  options,
}: {
  name: string
  label: string
  options: readonly Option[]
}): JSX.Element {
  const value = useStore(route).query[name] ?? ''
  const pairs = options.map((option) => (typeof option === 'string' ? [option, option] : option))
  if (!pairs.some(([one]) => one === value)) pairs.push([value, value])
  return (
    <label class="field">
      <span>{label}</span>
      <select
        name={name}
        value={value}
        onChange={({ currentTarget }) => filterBy({ [name]: currentTarget.value })}
      >
        {pairs.map(([one, text]) => (
          <option key={one} value={one}>
            {text}
          </option>
        ))}
      </select>
    </label>
  )
}

interface PagerProps {
  name: 'row' | 'column'
  what: string
  first: number
  size: number
  total: number
}

export function Pager({ name, what, first, size, total }: PagerProps): JSX.Element | null {
  if (total <= size) return null
  // A button that is disabled outright would drop the keyboard's focus.
  const step = (label: string, sign: string, to: number): JSX.Element => {
    const isThere = to > -size && to < total
    return (
      <button
        aria-label={`${label} ${what}`}
        aria-disabled={!isThere}
        onClick={() => isThere && refine({ [name]: to > 0 ? String(to) : undefined })}
      >
        {sign}
      </button>
    )
  }
  return (
    <div class="pager">
      <span>
        {what} {number(first + 1)}–{number(Math.min(total, first + size))} of {number(total)}
      </span>
      {step('Previous', '‹', first - size)}
      {step('Next', '›', first + size)}
    </div>
  )
}

const PAGE_SIZE = 50

/** One screen of a long table, and its pager. */
export function usePaged<T>(items: readonly T[], what: string): [T[], JSX.Element] {
  const asked = Math.floor(Number(useStore(route).query.row))
  const first = asked > 0 && asked < items.length ? asked : 0
  return [
    items.slice(first, first + PAGE_SIZE),
    <Pager name="row" what={what} first={first} size={PAGE_SIZE} total={items.length} />,
  ]
}
