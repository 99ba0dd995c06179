// What `kith show` says of a name.
import type { JSX } from 'preact'
import type { ExplanationView, ShowView } from '../../api/page/views.js'
import type { Data } from '../lib/data.js'
import { refine } from '../lib/route.js'
import { count, isKey, lookOf, shorten, verdictText, type Standing } from '../lib/words.js'
import { Copyable, Empty, List, Loaded, Prose, Section } from '../parts/basics.js'

export const NameButton = ({ name }: { name: string }): JSX.Element =>
  isKey(name) ? (
    <span class="key">{shorten(name)}</span>
  ) : (
    <button class="link" onClick={() => refine({ name })}>
      {name}
    </button>
  )

export const Verdict = ({ standing, name }: { standing: Standing; name?: string }): JSX.Element => (
  <span class="standing">
    <i class={`mark ${lookOf(standing)}`} />
    {name && <span>{name}</span>}
    <span class={`verdict ${lookOf(standing)}`}>{verdictText(standing)}</span>
  </span>
)

export function Explanation({ name, data }: { name: string; data: Data<ShowView> }): JSX.Element {
  const close = (): void => {
    refine({ name: undefined })
    document.getElementById('search')?.focus()
  }
  const aside = (
    <button class="link" onClick={close}>
      Close
    </button>
  )
  return (
    <Section id="explanation" title={name} aside={aside}>
      {/* The last name's keys must not stand under this one, even for a moment. */}
      <Loaded data={data.isLoading ? { ...data, value: undefined } : data} what="its keys">
        {({ bindings, total, threshold, disputed, gone }) => (
          <>
            {disputed && (
              <p class="notice warn">
                Different keys are vouched for as {name}, and none has enough support. One may be an
                impostor's.
              </p>
            )}
            {total === 0 && <Empty>No key is known for this name.</Empty>}
            {gone.length > 0 && (
              <ul class="bullets" id="gone">
                {gone.map((text) => (
                  <li>
                    <Prose text={text} />
                  </li>
                ))}
              </ul>
            )}
            {grouped(bindings, ({ on, key }) => on?.person ?? key).map(([key, own]) => (
              <Holder key={key} name={name} bindings={own} />
            ))}
            {total > bindings.length && (
              <Empty>
                <Prose text={`${count(total - bindings.length, 'more key')}: see "kith show ${name}".`} />
              </Empty>
            )}
            {total > 0 && (
              <p class="quiet" id="scale">
                Confidence runs from 0 to 1.00, and a key is trusted from {threshold.toFixed(2)}. Your own
                vouch or your team's gives 1.00. So does one by someone whom you trust high; medium gives 0.50
                and low 0.33. Separate paths add up.
              </p>
            )}
          </>
        )}
      </Loaded>
    </Section>
  )
}

function grouped<T>(items: readonly T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>()
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item])
  return [...groups]
}

/** One key by itself, or all the keys of one person's devices. */
function Holder({ name, bindings }: { name: string; bindings: readonly ExplanationView[] }): JSX.Element {
  const cards = (some: readonly ExplanationView[]): JSX.Element[] =>
    some.map((binding) => <Card key={binding.key} name={name} binding={binding} />)
  const person = bindings[0]?.on?.person
  if (person === undefined) return <>{cards(bindings)}</>
  const devices = grouped(bindings, ({ on }) => on?.key ?? '').sort(
    ([a], [b]) => Number(b === person) - Number(a === person),
  )
  return (
    <div class="family stack tight">
      <p class="quiet">These devices are one person's, and do not compete for the name.</p>
      {devices.map(([key, own]) => (
        <div key={key} class="stack tight" data-device={own[0]?.on?.label}>
          <h3>{key === person ? 'First device' : `Device ${own[0]?.on?.label ?? ''}`}</h3>
          {cards(own)}
        </div>
      ))}
    </div>
  )
}

function Card({ name, binding }: { name: string; binding: ExplanationView }): JSX.Element {
  const { key, type, uses, fingerprint, reason, listedBy } = binding
  return (
    <article class="stack tight">
      <div class="spread">
        <Verdict standing={binding} />
        <span class="quiet">
          {type} key{uses.length > 0 && `: ${uses.join(', ')}`}
        </span>
      </div>
      <p class="key">{fingerprint}</p>
      <p class="reason">
        <Prose text={reason} />
      </p>
      {reason.includes(`"kith add ${name} KEY"`) && (
        <Copyable
          text={`kith add ${name} ${key.includes(' ') ? `'${key}'` : key}`}
          what="the command that vouches for this key"
        />
      )}
      {/* A key from "kith key add" rests on the vouches for its owner's identity key, which has its own card. */}
      {listedBy === null && !binding.restsOnPerson && <Grounds name={name} binding={binding} />}
    </article>
  )
}

/** The paths and vouches that a key's confidence comes from. */
const Grounds = ({
  name,
  binding: { paths, vouchers, strangers },
}: {
  name: string
  binding: ExplanationView
}): JSX.Element => (
  <>
    {paths.length > 0 && <h3>Paths</h3>}
    <ul class="paths">
      {paths.map(({ via, trust, amount }) => (
        <li class="spread">
          <span>
            you
            {via.map((step, index) => (
              <>
                {' → '}
                <NameButton name={step} />
                {trust[index] && <span class="quiet"> (trusted {trust[index]})</span>}
              </>
            ))}
            {` → ${name}`}
          </span>
          <span class="verdict">{amount.toFixed(2)}</span>
        </li>
      ))}
    </ul>
    {vouchers.length + strangers > 0 && <h3>Vouched for by</h3>}
    <List items={vouchers} class="plain">
      {(voucher) => (
        <li class="spread">
          <NameButton name={voucher.name} />
          <span class="verdict">up to {voucher.weight.toFixed(2)}</span>
        </li>
      )}
    </List>
    {strangers > 0 && <p class="quiet">{count(strangers, 'stranger')}, whose word does not count</p>}
  </>
)
