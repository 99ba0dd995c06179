// Opens and closes "the page": the view of a node that `kith ui` serves to a browser.
import { Mutex } from '../../base/async.js'
import { KithError } from '../../base/errors.js'
import type { Runtime } from '../../node/runtime.js'
import type { PageServer } from './server.js'

interface Page {
  readonly mutex: Mutex
  server?: PageServer | undefined
}

const pages = new WeakMap<Runtime, Page>()

/**
 * Serves the page until it is closed or the node stops. While it is open, the link that reads stays the
 * same. With `admin`, it gives a new link each time.
 */
export async function openPage(
  { runtime }: { runtime: Runtime },
  { admin }: { admin?: boolean | undefined } = {},
): Promise<{ url: string }> {
  if (!runtime.online) {
    throw new KithError('DAEMON_NOT_RUNNING', {
      message: 'the daemon serves the page, and none is running',
      hint: 'start one with "kith daemon", then try again',
    })
  }
  const page = pageOf(runtime)
  return page.mutex.run(async () => {
    runtime.components.context.stopping.throwIfAborted()
    const { requireLoopback, servePage } = await import('./server.js')
    if (admin) requireLoopback(runtime.components.context.settings.uiListen)
    page.server ??= await servePage(runtime)
    return { url: admin ? page.server.adminUrl() : page.server.url }
  })
}

/** Stops serving the page. None of its links works again, since the next page gets new tokens. */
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
