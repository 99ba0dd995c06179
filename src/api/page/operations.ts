import { flag } from '../../kernel/operations/fields.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import type { Runtime } from '../../node/runtime.js'
import { closePage, openPage } from './index.js'

const operation = operationsOn<{ runtime: Runtime }>()

/** These start and stop a server, so they are declared here, above the node. Only the socket has them. */
export const PAGE_OPERATIONS = {
  ui: operation({ needs: 'running', permission: 'change', input: { admin: flag }, run: openPage }),
  'ui-stop': operation({ needs: 'running', permission: 'change', input: {}, run: closePage }),
}
