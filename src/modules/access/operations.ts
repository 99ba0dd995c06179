import { flag, text, texts } from '../../kernel/operations/fields.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import type { ManagedFiles } from './managed-files.js'

const operation = operationsOn<{ outputs: ManagedFiles }>()

export const ACCESS_OPERATIONS = {
  'output-add': operation({
    needs: 'running',
    permission: 'change',
    input: {
      format: text,
      path: text,
      role: text.optional(),
      roles: texts.optional(),
      account: text.optional(),
      options: text.optional(),
      adopt: flag,
      dryRun: flag,
    },
    run: ({ outputs }, { format, path, ...options }) => outputs.add(format, path, options),
  }),
  'output-remove': operation({
    needs: 'running',
    permission: 'change',
    input: { path: text },
    run: ({ outputs }, { path }) => outputs.remove(path),
  }),
  'output-list': operation({
    needs: 'running',
    permission: 'read',
    input: {},
    run: async ({ outputs }) => {
      await outputs.refresh()
      return outputs.list()
    },
  }),
}
