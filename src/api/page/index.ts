// Opens and closes "the page": the read-only view of a node that `kith ui` serves to a browser.
import { Mutex } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import type { Runtime } from '../../node/runtime.js'
import type { PageServer } from './server.js'

interface Page {
  readonly mutex: Mutex
  server?: PageServer | undefined
}

const pages = new WeakMap<Runtime, Page>()

/** Serves the page until it is closed or the node stops. While it is open, the link stays the same. */
export async function openPage({ runtime }: { runtime: Runtime }): Promise<{ url: string }> {
  if (!runtime.online) {
    throw new KithError('DAEMON_NOT_RUNNING', {
      message: 'the daemon serves the page, and none is running',
      hint: 'start one with "kith daemon", then try again',
    })
  }
  const page = pageOf(runtime)
  return page.mutex.run(async () => {
    runtime.components.context.stopping.throwIfAborted()
    page.server ??= await (await import('./server.js')).servePage(runtime)
    return { url: page.server.url }
  })
}

/** Stops serving the page. Its link never works again, since the next page gets a new token. */
export async function closePage({ runtime }: { runtime: Runtime }): Promise<{ stopped: boolean }> {
  const page = pages.get(runtime)
  if (!page) return { stopped: false }
  return page.mutex.run(async () => {
    const { server } = page
    page.server = undefined
    await server?.close()
    return { stopped: server !== undefined }
  })
}

function pageOf(runtime: Runtime): Page {
  let page = pages.get(runtime)
  if (page) return page
  pages.set(runtime, (page = { mutex: new Mutex() }))
  const { stopping, tasks } = runtime.components.context
  stopping.addEventListener('abort', () => tasks.add(closePage({ runtime })), { once: true })
  return page
}
