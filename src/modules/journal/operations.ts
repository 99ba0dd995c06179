import { flag, keys, moment, pieces, source, text } from '../../kernel/operations/fields.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import { historyOf } from './history.js'
import { loginsOf } from './logins.js'
import { Reading, type ReadingDeps } from './reading.js'
import { whois } from './whois.js'

const operation = operationsOn<ReadingDeps>()

/** Journals are not for every member. Each of these refuses a node that is neither an admin's nor an auditor's. */
export const JOURNAL_OPERATIONS = {
  'access-history': operation({
    needs: 'running',
    permission: 'read-journals',
    input: {
      at: moment.optional(),
      since: moment.optional(),
      until: moment.optional(),
      name: text.optional(),
      host: text.optional(),
      account: text.optional(),
    },
    run: (deps, input) => historyOf(new Reading(deps), input),
  }),
  'access-logins': operation({
    needs: 'running',
    permission: 'read-journals',
    input: {
      name: text.optional(),
      host: text.optional(),
      account: text.optional(),
      since: moment.optional(),
      open: flag,
    },
    run: (deps, input) => loginsOf(new Reading(deps), deps, input),
  }),
  'access-whois': operation({
    needs: 'complete-store',
    permission: 'read-journals',
    input: { keys, source, pieces },
    run: (deps, input) => whois(new Reading(deps), input.keys, input),
  }),
}
