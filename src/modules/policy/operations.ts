import * as z from 'zod'
import { bytes, bytesOrText } from '../../base/arguments.js'
import { LIMITS } from '../../base/limits.js'
import { parseDuration } from '../../base/time.js'
import { flag, milliseconds, nullMeansAbsent, raw, source, text } from '../../kernel/operations/fields.js'
import { inProcessOnly, operationsOn, type Stream } from '../../kernel/operations/operation.js'
import type { Policies } from './policies.js'
import type { LoginList } from './views.js'

const operation = operationsOn<{ policies: Policies }>()

/** A node that may be missing a removal must not say who logs in. */
const ANSWER = { needs: 'complete-store', permission: 'read', hearsHosts: true } as const

const policyFile = {
  file: raw(bytesOrText, LIMITS.policyFileBytes),
  source,
  keyFiles: nullMeansAbsent(z.record(text, text).optional()),
  prune: flag,
  replace: text.optional(),
}

const applying = {
  ...policyFile,
  dryRun: flag,
  expect: text.optional(),
  reason: text.optional(),
  recovery: raw(nullMeansAbsent(bytes.optional()), LIMITS.spareFileBytes),
}

export const POLICY_OPERATIONS = {
  'access-plan': operation({
    ...ANSWER,
    input: policyFile,
    run: ({ policies }, input) => policies.plan(input.file, input),
  }),
  'access-apply': operation({
    needs: 'running',
    permission: 'change-team',
    signs: true,
    input: { ...applying, waitMs: milliseconds },
    run: ({ policies }, input) => policies.apply(input.file, input),
    request: { ...applying, wait: text.optional() },
    serve: (_deps, { wait, ...request }, { run }) =>
      run({ ...request, waitMs: wait === undefined ? undefined : parseDuration(wait) }),
  }),
  'access-export': operation({ ...ANSWER, input: {}, run: ({ policies }) => policies.export() }),
  /** Over the socket, each line is a `LoginList`: first the warnings, and then one host's logins at a time. */
  'access-list': operation({
    ...ANSWER,
    input: { name: text.optional(), host: text.optional(), account: text.optional() },
    run: async ({ policies }, filter): Promise<LoginList> => {
      const { byHost, warnings } = await policies.list(filter)
      return { logins: [...byHost].flat(), warnings }
    },
    streams: 'application/x-ndjson',
    serve: async ({ policies }, filter): Promise<Stream> => {
      const { byHost, warnings } = await policies.list(filter)
      const lineOf = (part: LoginList): Buffer => Buffer.from(`${JSON.stringify(part)}\n`)
      return (function* () {
        yield lineOf({ logins: [], warnings })
        for (const logins of byHost) if (logins.length > 0) yield lineOf({ logins, warnings: [] })
      })()
    },
  }),
  'access-by-host': inProcessOnly(
    operation({
      ...ANSWER,
      input: { name: text.optional(), host: text.optional() },
      run: ({ policies }, filter) => policies.listAsHeard(filter),
    }),
  ),
  'access-on-host': inProcessOnly(
    operation({
      ...ANSWER,
      input: { name: text, host: text },
      run: ({ policies }, { name, host }) => policies.explainAsHeard(name, host),
    }),
  ),
  'access-outline': inProcessOnly(
    operation({ ...ANSWER, input: {}, run: ({ policies }) => policies.outline() }),
  ),
  'access-can': operation({
    ...ANSWER,
    input: { name: text, place: text },
    run: ({ policies }, { name, place }) => policies.can(name, place),
  }),
}
