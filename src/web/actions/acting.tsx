// One action from start to end: a form, the daemon's preview, signing, and what came of it.
import type { JSX, TargetedSubmitEvent } from 'preact'
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Action, Effect, Frame, Outcome, Preview, Signed } from '../../api/page/team-views.js'
import { link, post, Refusal, troubleText } from '../lib/daemon.js'
import { Store, useStore } from '../lib/store.js'
import { List, Prose, Quote, Trouble, type Parent } from '../parts/basics.js'
import { Dialog } from '../parts/dialog.js'
import { actionIn, Fields, titleOf, type Intent } from './forms.js'
import { Result } from './result.js'

const intended = new Store<Intent | undefined>(undefined)

export function ActButton(props: Parent & { intent: Intent; class?: string; label?: string }): JSX.Element {
  return (
    <button class={props.class} aria-label={props.label} onClick={() => intended.set(props.intent)}>
      {props.children}
    </button>
  )
}

export const Effects = ({ effects, first }: { effects: readonly Effect[]; first: number }): JSX.Element => (
  <List items={effects} first={first} class="effects">
    {({ effect, text }) => (
      <li class={effect}>
        <Prose text={text} />
      </li>
    )}
  </List>
)

export const Warnings = ({ texts }: { texts: readonly string[] }): JSX.Element => (
  <>
    {texts.map((text) => (
      <p class="notice warn">
        <Prose text={text} />
      </p>
    ))}
  </>
)

/** It stands outside the views, so that no news can take it away halfway. */
export function Acting({ frame }: { frame: Frame }): JSX.Element | null {
  const intent = useStore(intended)
  return intent ? <Flow intent={intent} frame={frame} /> : null
}

/**
 * Going to another view closes the dialog, unless the flag is set: an answer is on its way, or a token is on show.
 * The browser then also asks before it reloads or closes the tab.
 */
function useLeaving(close: () => void): { current: boolean } {
  const wouldLose = useRef(false)
  useEffect(() => {
    const done = new AbortController()
    addEventListener('hashchange', () => wouldLose.current || close(), { signal: done.signal })
    addEventListener('beforeunload', (event) => wouldLose.current && event.preventDefault(), {
      signal: done.signal,
    })
    return () => done.abort()
  }, [])
  return wouldLose
}

interface Shown {
  readonly action: Action
  readonly preview: Preview
  /** It replaces one that could not be signed. */
  readonly isChanged: boolean
}

function Flow({ intent, frame }: { intent: Intent; frame: Frame }): JSX.Element {
  const [shown, setShown] = useState<Shown>()
  const [signed, setSigned] = useState<Signed>()
  const [busy, setBusy] = useState<'previewing' | 'signing'>()
  const [trouble, setTrouble] = useState<string>()
  const [isLocked, setLocked] = useState(false)
  const close = (): void => intended.set(undefined)
  const { trouble: outage } = useStore(link)
  const wouldLose = useLeaving(close)

  async function preview(action: Action): Promise<void> {
    setBusy('previewing')
    setTrouble(undefined)
    try {
      setShown({ action, preview: await post<Preview>('preview', action), isChanged: false })
    } catch (error) {
      setTrouble(troubleText(error))
    }
    setBusy(undefined)
  }

  async function sign({ action, preview: { ticket } }: Shown, passphrase: string | undefined): Promise<void> {
    // Another user may have the port by now, and must not be sent a passphrase.
    if (link.value.state !== 'live') return
    wouldLose.current = true
    let hasToken = false
    setBusy('signing')
    setTrouble(undefined)
    try {
      const outcome = await post<Outcome>('sign', { ticket }, passphrase)
      hasToken = 'signed' in outcome && outcome.signed.invitation !== undefined
      if ('signed' in outcome) setSigned(outcome.signed)
      else setShown({ action, preview: outcome.changed, isChanged: true })
    } catch (error) {
      const code = error instanceof Refusal ? error.code : undefined
      if (code === 'PASSPHRASE_NEEDED') setLocked(true)
      else if (code !== 'WRONG_PASSPHRASE' && code !== 'LOCKED') setShown(undefined)
      const unsure =
        'The daemon did not answer, so this may or may not be signed. Look under History before you try again.'
      setTrouble(code === undefined ? unsure : troubleText(error))
    }
    wouldLose.current = hasToken
    setBusy(undefined)
  }

  useEffect(() => {
    if (intent.action === 'approve') void preview(actionIn(intent, new FormData()))
  }, [])

  const onSubmit = (event: TargetedSubmitEvent<HTMLFormElement>): void => {
    event.preventDefault()
    if (!busy) void preview(actionIn(intent, new FormData(event.currentTarget)))
  }
  return (
    <Dialog title={titleOf(intent)} onClose={close} isHeld={busy === 'signing'}>
      {trouble && <Trouble text={trouble} />}
      {outage && !trouble && !signed && <Trouble text={`Nothing can be signed now. ${outage}`} />}
      <form class="stack" hidden={shown !== undefined} onSubmit={onSubmit}>
        <Fields intent={intent} frame={frame} />
        <div class="buttons">
          <button class="primary" aria-disabled={busy !== undefined}>
            {busy ? 'Working it out…' : 'Preview'}
          </button>
        </div>
      </form>
      {shown && !signed && (
        <Review
          key={shown.preview.ticket}
          shown={shown}
          isLocked={isLocked || frame.locked}
          isBusy={busy !== undefined}
          onSign={(passphrase) => void sign(shown, passphrase)}
          onBack={intent.action === 'approve' ? close : () => setShown(undefined)}
        />
      )}
      {shown && signed && (
        <Result
          action={shown.action}
          endsRole={'verb' in intent && intent.verb === 'End'}
          signed={signed}
          onClose={close}
        />
      )}
    </Dialog>
  )
}

interface ReviewProps {
  shown: Shown
  isLocked: boolean
  isBusy: boolean
  onSign: (passphrase: string | undefined) => void
  onBack: () => void
}

function Review({
  shown: { action, preview, isChanged },
  isLocked,
  isBusy,
  onSign,
  onBack,
}: ReviewProps): JSX.Element {
  const [top, secret] = [useRef<HTMLDivElement>(null), useRef<HTMLInputElement>(null)]
  // Neither a key that is held down nor a double click may sign a preview that nobody has read.
  useLayoutEffect(() => top.current?.focus(), [])
  const sign = (): void => {
    if (isBusy) return
    const passphrase = secret.current?.value
    if (secret.current) secret.current.value = ''
    onSign(passphrase)
  }
  const takesAway = preview.effects.some(({ effect }) => effect === 'loses')
  return (
    <div class="stack" id="review">
      <div class="stack" ref={top} tabIndex={-1}>
        {isChanged && (
          <p class="notice bad" role="alert">
            This has changed since you were shown it, so nothing was signed. Read it again.
          </p>
        )}
        <h3>{preview.effects.length > 0 ? 'This would be the effect' : 'Nothing would change for anyone'}</h3>
        <Effects effects={preview.effects} first={Infinity} />
        <Warnings texts={preview.warnings} />
        {action.reason && (
          <p>
            Reason: <Quote text={action.reason} />
          </p>
        )}
      </div>
      {isLocked && (
        <label class="field">
          <span>Your key is locked. Its passphrase opens it for this one step</span>
          <input
            ref={secret}
            type="password"
            autocomplete="off"
            onKeyDown={({ key, repeat }) => key === 'Enter' && !repeat && sign()}
          />
        </label>
      )}
      <div class="buttons">
        <button onClick={() => isBusy || onBack()}>Back</button>
        <button
          id="sign"
          class={takesAway ? 'primary danger' : 'primary'}
          aria-disabled={isBusy}
          onClick={({ detail }) => detail < 2 && sign()}
        >
          {isBusy ? 'Signing…' : 'Sign'}
        </button>
      </div>
    </div>
  )
}
