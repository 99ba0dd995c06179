import type { JSX } from 'preact'
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { Action, RemovalProgress, Signed } from '../../api/page/team-views.js'
import { post, Refusal, troubleText } from '../lib/daemon.js'
import { sentence, timeText } from '../lib/words.js'
import { Copyable, List, Prose, Trouble } from '../parts/basics.js'
import { Confirming, isConfirmed } from '../parts/removals.js'

/** Hosts that are up answer within seconds. After that the daemon is asked ever less often, down to this. */
const LONGEST_PAUSE_MS = 5000

export function Result({
  action,
  endsRole,
  signed,
  onClose,
}: {
  action: Action
  /** It ends a requested role that had begun. */
  endsRole: boolean
  signed: Signed
  onClose: () => void
}): JSX.Element {
  const top = useRef<HTMLHeadingElement>(null)
  useLayoutEffect(() => top.current?.focus(), [])
  const { done, warnings, invitation } = signed
  return (
    <div class="stack" id="result">
      <h3 ref={top} tabIndex={-1}>
        {done ? 'Signed.' : 'Signed. It now waits for others to approve it.'}
      </h3>
      {warnings.map((text) => (
        <p class="notice warn">
          <Prose text={text} />
        </p>
      ))}
      {invitation && (
        <>
          <p>
            Send this privately: whoever has it can use it, until {timeText(invitation.expires)}. They run{' '}
            <code>kith {'host' in action && action.host ? 'host setup' : 'join'} TOKEN</code>. It is shown
            only now.
          </p>
          <Copyable text={invitation.token} what="the token" />
        </>
      )}
      {endsRole && (
        <p class="notice warn">
          <Prose
            text={
              'This waits for no host. One that has not heard it honours the role until its end, and shows as behind under Hosts.'
            }
          />
        </p>
      )}
      {action.action === 'remove' && <Following removal={action} />}
      <div class="buttons">
        <button onClick={({ detail }) => detail < 2 && onClose()}>Done</button>
      </div>
    </div>
  )
}

/** Shows the hosts confirming, until all have. */
function Following({ removal }: { removal: Action }): JSX.Element {
  const [progress, setProgress] = useState<RemovalProgress>()
  const [trouble, setTrouble] = useState<string>()
  useEffect(() => {
    let timer: number | undefined
    let isShown = true
    const ask = async (pauseMs: number): Promise<void> => {
      try {
        const next = await post<RemovalProgress>('progress', removal)
        setProgress(next)
        setTrouble(undefined)
        if (isConfirmed(next)) return
      } catch (error) {
        setTrouble(troubleText(error))
        if (error instanceof Refusal) return
      }
      if (isShown) timer = setTimeout(() => void ask(Math.min(LONGEST_PAUSE_MS, 1.5 * pauseMs)), pauseMs)
    }
    void ask(200)
    return () => {
      isShown = false
      clearTimeout(timer)
    }
  }, [])
  if (trouble) return <Trouble text={trouble} />
  if (!progress) return <p role="status">Asking the hosts…</p>
  return (
    <>
      <Confirming progress={progress} />
      {!isConfirmed(progress) && (
        <p class="quiet">
          Until a host confirms, the key may still log in there. The overview goes on showing this.
        </p>
      )}
      <List items={progress.notes} first={3} class="bullets quiet">
        {(note) => (
          <li>
            <Prose text={sentence(note)} />
          </li>
        )}
      </List>
    </>
  )
}
