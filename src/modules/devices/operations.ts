import { parseDuration } from '../../base/time.js'
import { flag, milliseconds, moment, text } from '../../kernel/operations/fields.js'
import type { NodeCondition } from '../../kernel/operations/needs.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import { inviteDevice, type InvitingDeps } from './inviting.js'
import { listDevices } from './listing.js'
import { removeDevice, type RemovingDeps } from './removing.js'

const operation = operationsOn<NodeCondition & InvitingDeps & RemovingDeps>()

const removal = { label: text, dryRun: flag }

export const DEVICE_OPERATIONS = {
  'device-invite': operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { label: text, expires: moment.optional() },
    run: (deps, input) => inviteDevice(deps, input.label, input),
  }),
  'device-list': operation({
    needs: 'complete-store',
    permission: 'read',
    input: { name: text.optional(), all: flag },
    run: ({ ledger }, input) => listDevices(ledger.keyring, input),
  }),
  'device-remove': operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { ...removal, waitMs: milliseconds },
    run: (deps, input) => removeDevice(deps, input.label, input),
    request: { ...removal, wait: text.optional() },
    serve: (_deps, { wait, ...request }, { run }) =>
      run({ ...request, waitMs: wait === undefined ? undefined : parseDuration(wait) }),
  }),
}
