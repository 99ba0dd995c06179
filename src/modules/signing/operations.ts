import { text, texts } from '../../kernel/operations/fields.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import { oneKeyIn } from '../names/index.js'
import type { Signers } from './signers.js'

const operation = operationsOn<{ signers: Signers }>()

export const SIGNING_OPERATIONS = {
  /** The standing of each SSH key, in order. It is what `git verify` goes by. */
  signers: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { keys: texts, role: text.optional() },
    run: ({ signers }, { keys, role }) =>
      signers.standings(
        keys.map((key) => oneKeyIn(key)),
        role,
      ),
  }),
}
