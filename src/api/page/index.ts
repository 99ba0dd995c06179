import { Mutex } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import type { Runtime } from '../../node/runtime.js'
import type { Target } from '../route.js'
import type { PageServer } from './server.js'

interface Page {
  readonly mutex: Mutex
  server?: PageServer | undefined
}

const pages = new WeakMap<Runtime, Page>()

/** Serves the page until it is closed or the node stops. While it is open, the link stays the same. */
export async function openPage(target: Target): Promise<{ url: string }> {
  if (!target.runtime.online) {
    throw new KithError('DAEMON_NOT_RUNNING', {
      message: 'the daemon serves the page, and none is running',
      hint: 'start one with "kith daemon", then try again',
    })
  }
  const page = pageOf(target)
  return page.mutex.run(async () => {
    target.runtime.components.context.stopping.throwIfAborted()
    page.server ??= await (await import('./server.js')).servePage(target)
    return { url: page.server.url }
  })
}

/** Closes the page, which ends its token. */
export async function closePage({ runtime }: Target): Promise<{ stopped: boolean }> {
  const page = pages.get(runtime)
  if (!page) return { stopped: false }
  return page.mutex.run(async () => {
    const { server } = page
    page.server = undefined
    await server?.close()
    return { stopped: server !== undefined }
  })
}

function pageOf(target: Target): Page {
  let page = pages.get(target.runtime)
  if (page) return page
  pages.set(target.runtime, (page = { mutex: new Mutex() }))
  const { stopping, tasks } = target.runtime.components.context
  stopping.addEventListener('abort', () => tasks.add(closePage(target)), { once: true })
  return page
}
