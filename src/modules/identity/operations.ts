import * as z from 'zod'
import { bytesOrText, callback } from '../../base/arguments.js'
import { parseDuration } from '../../base/time.js'
import { milliseconds, missingPart, optionalPassphrase, text } from '../../kernel/operations/fields.js'
import { requireOnline, type NodeCondition } from '../../kernel/operations/needs.js'
import { inProcessOnly, operationsOn } from '../../kernel/operations/operation.js'
import type { Identity } from './identity.js'

const operation = operationsOn<NodeCondition & { identity: Identity; unlockedStores: { lock(): unknown } }>()

export const IDENTITY_OPERATIONS = {
  lock: operation({
    needs: 'running',
    permission: 'change',
    input: {},
    run: ({ identity, unlockedStores }) => {
      identity.lock()
      unlockedStores.lock()
      return { locked: true, hasPassphrase: identity.hasPassphrase }
    },
  }),
  unlock: operation({
    needs: 'running',
    permission: 'change',
    input: { passphrase: optionalPassphrase, forMs: milliseconds },
    run: ({ identity }, input) => identity.unlock(input.passphrase, input.forMs),
    request: { passphrase: optionalPassphrase, for: text.optional() },
    serve: async (deps, request, { run }) => {
      const forMs = request.for === undefined ? undefined : parseDuration(request.for)
      // Without a daemon, the key would be locked again as soon as the command ended.
      requireOnline(deps)
      await run({ passphrase: request.passphrase, forMs })
      return { locked: false }
    },
  }),
  'with-passphrase': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'change',
      input: { passphrase: optionalPassphrase, work: callback<() => unknown>() },
      run: ({ identity }, input) => identity.withPassphrase(input.passphrase, input.work),
    }),
  ),
  passphrase: operation({
    needs: 'running',
    permission: 'change',
    // Only an outright null takes the passphrase off the key.
    input: { present: optionalPassphrase, next: bytesOrText.nullable() },
    run: ({ identity }, { present, next }) => identity.changePassphrase(present, next ?? undefined),
    request: { remove: z.boolean().default(false), passphrase: optionalPassphrase, next: optionalPassphrase },
    serve: async (_deps, { remove, passphrase: present, next }, { run }) => {
      await run({ present, next: remove ? null : (next ?? missingPart('next')) })
      return { hasPassphrase: !remove }
    },
  }),
}
