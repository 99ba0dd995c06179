import { bytesOrText } from '../../base/arguments.js'
import { LIMITS } from '../../base/limits.js'
import { raw, source, text, texts } from '../../kernel/operations/fields.js'
import { operationsOn, type Stream } from '../../kernel/operations/operation.js'
import type { Exports } from './exports.js'
import type { Imports } from './imports.js'

const operation = operationsOn<{ exports: Exports; imports: Imports }>()

export const TRANSFER_OPERATIONS = {
  export: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { format: text, names: texts.optional(), role: text.optional(), roles: texts.optional() },
    run: ({ exports }, { format, names, ...options }) => exports.export(format, names, options),
  }),
  /** As `export` of a bundle, but in pieces, since a whole store may not fit in one string. */
  bundle: operation({
    needs: 'complete-store',
    permission: 'read',
    input: { names: texts.optional() },
    streams: 'application/x-pem-file',
    run: ({ exports }, { names }): Stream => exports.bundle(names),
  }),
  import: operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { file: raw(bytesOrText, LIMITS.bundleBytes), source },
    run: ({ imports }, input) => imports.import(input.file, input.source),
  }),
}
