import * as z from 'zod'
import { route } from '../route.js'
import { closePage, openPage } from './index.js'

const nothing = z.strictObject({})

export const PAGE_ROUTES = {
  ui: route({ input: nothing, run: ({ node, runtime }) => openPage({ node, runtime }) }),
  'ui-stop': route({ input: nothing, run: ({ node, runtime }) => closePage({ node, runtime }) }),
}
