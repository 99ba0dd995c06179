// What each action asks for. The daemon checks the answers, as it does the command's.
import type { JSX, InputHTMLAttributes } from 'preact'
import type { Action, DeviceView, Frame } from '../../api/page/team-views.js'

/** What a button is for. `about` is the item in words. */
export type Intent =
  | { action: 'approve' | 'reject'; what: string; about: string; verb?: string }
  | {
      action: 'remove'
      name: string
      roles: readonly string[]
      keys: readonly string[]
      devices: readonly DeviceView[]
    }
  | { action: 'request' }
  | { action: 'invite'; host?: boolean }

export function titleOf(intent: Intent): string {
  if (intent.action === 'remove') return `Remove ${intent.name}`
  if (intent.action === 'request') return 'Request a role'
  if (intent.action === 'invite') return intent.host ? 'Invite a host' : 'Invite a person'
  return `${intent.verb ?? (intent.action === 'approve' ? 'Approve' : 'Reject')} ${intent.about}`
}

export function actionIn(intent: Intent, form: FormData): Action {
  const text = (name: string): string => (form.get(name) as string | null)?.trim() ?? ''
  const given = (name: string): string | undefined => text(name) || undefined
  const reason = given('reason')
  switch (intent.action) {
    case 'approve':
    case 'reject':
      return { action: intent.action, what: intent.what, reason }
    case 'request':
      return { action: 'request', role: text('role'), for: text('for'), reason: text('reason') }
    case 'remove': {
      const [part, value] = text('part').split(' ')
      return { action: 'remove', name: intent.name, reason, ...(part && { [part]: value }) }
    }
    case 'invite':
      return {
        ...{ action: 'invite', name: text('name'), host: intent.host, reason },
        ...{ expires: given('expires'), accessExpires: given('accessExpires'), via: given('via') },
        roles: given('roles')
          ?.split(/[\s,]+/)
          .filter(Boolean),
        uses: text('uses') ? Number(text('uses')) : undefined,
      }
  }
}

type FieldProps = { label: string; name: string; help?: string } & Pick<
  InputHTMLAttributes,
  'required' | 'placeholder' | 'autofocus' | 'inputMode' | 'pattern'
>

const Field = ({ label, help, ...input }: FieldProps): JSX.Element => (
  <label class="field">
    <span>{label}</span>
    <input autocomplete="off" autocapitalize="off" spellcheck={false} {...input} />
    {help && <small>{help}</small>}
  </label>
)

const Reason = ({ required = false, autofocus = false }): JSX.Element => (
  <Field
    name="reason"
    label={required ? 'Reason' : 'Reason (optional)'}
    help="The whole team can read it."
    {...{ required, autofocus }}
  />
)

export function Fields({ intent, frame }: { intent: Intent; frame: Frame }): JSX.Element | null {
  switch (intent.action) {
    case 'approve':
      return null
    case 'reject':
      return <Reason autofocus />
    case 'request':
      return (
        <>
          <label class="field">
            <span>Role</span>
            <select name="role" autofocus>
              {frame.requestable.map(({ role, longest, approvers, approvals }) => (
                <option key={role} value={role}>
                  {role}: up to {longest}, approved by {approvals} of {approvers.join(' or ')}
                </option>
              ))}
            </select>
          </label>
          <Field
            name="for"
            label="For how long"
            placeholder="such as 2h"
            help="It starts at the last approval."
            required
          />
          <Reason required />
        </>
      )
    case 'remove':
      return (
        <>
          <label class="field">
            <span>What to end</span>
            <select name="part" autofocus>
              <option value="">All of their access</option>
              {intent.roles.map((role) => (
                <option value={`role ${role}`}>Only the role {role}</option>
              ))}
              {intent.devices.map(({ key, label }) => (
                <option value={`device ${key}`}>Only the device {label}</option>
              ))}
              {intent.keys.map((key) => (
                <option value={`key ${key}`}>Only the key {key}</option>
              ))}
            </select>
          </label>
          <Reason />
        </>
      )
    case 'invite':
      return (
        <>
          <Field
            name="name"
            label="Name"
            help={`Or a pattern such as ${intent.host ? 'web' : 'intern'}-*, for several.`}
            required
            autofocus
          />
          {!intent.host && (
            <Field
              name="roles"
              label="Roles"
              placeholder="member"
              help={`In use: ${frame.roles.slice(0, 20).join(', ')}`}
            />
          )}
          <div class="pair">
            <Field name="expires" label="The token ends" placeholder="7d" />
            <Field name="accessExpires" label="The access ends" placeholder="never" />
            <Field name="uses" label="Uses" placeholder="1" inputMode="numeric" pattern="[0-9]*" />
            <Field name="via" label="Joins through" placeholder="this machine" />
          </div>
          <Reason />
        </>
      )
  }
}
