import type { JSX, TargetedEvent } from 'preact'
import { useId, useLayoutEffect, useRef } from 'preact/hooks'
import type { Parent } from './basics.js'

interface Props extends Parent {
  title: string
  onClose: () => void
  /** It stays open, since something is being signed. */
  isHeld?: boolean
}

/** The browser keeps the keyboard inside it. When it closes, the focus goes back to where it was. */
export function Dialog({ title, onClose, isHeld = false, children }: Props): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null)
  const label = useId()
  useLayoutEffect(() => {
    const [element, opener] = [dialog.current, document.activeElement]
    element?.showModal()
    return () => {
      element?.close()
      const place = opener?.isConnected && opener !== document.body ? opener : document.querySelector('h1')
      if (place instanceof HTMLElement) place.focus({ preventScroll: true })
    }
  }, [])
  const onClosed = ({ currentTarget }: TargetedEvent<HTMLDialogElement>): void => {
    if (!currentTarget.isConnected) return
    if (isHeld) currentTarget.showModal()
    else onClose()
  }
  return (
    <dialog ref={dialog} aria-labelledby={label} onClose={onClosed}>
      <div class="card-top">
        <h2 id={label}>{title}</h2>
        <button class="link" aria-disabled={isHeld} onClick={() => isHeld || onClose()}>
          Close
        </button>
      </div>
      {children}
    </dialog>
  )
}
