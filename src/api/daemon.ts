import { codeOf, KithError } from '../base/errors.js'
import { homeAt } from '../base/home.js'
import { quote } from '../base/text.js'
import { facadeOf } from '../node/library.js'
import type { NodeOptions } from '../node/options.js'
import type { RunningNode } from '../node/running-node.js'
import { startRuntime } from '../node/runtime.js'
import { daemonAnswers, whenHomeIsFree } from './client.js'
import { serveApi } from './server.js'

export interface Daemon extends RunningNode {
  /** Resolves when the node has stopped and its socket has closed. */
  readonly closed: Promise<void>
}

/** Starts a node, and serves its API. */
export async function startDaemon(options: NodeOptions): Promise<Daemon> {
  const home = homeAt(options.home)
  const runtime = await whenHomeIsFree(
    () => startRuntime(options),
    () => daemonAnswers(home),
  ).catch(async (error: unknown) => {
    if (codeOf(error) !== 'HOME_IN_USE' || !(await daemonAnswers(home))) throw error
    throw new KithError('HOME_IN_USE', {
      message: `a daemon is already running in ${quote(home.path)}`,
      hint: 'stop it with "kith stop", or give this one a home of its own with --home',
    })
  })
  try {
    const node = facadeOf(runtime)
    return { node, runtime, ...(await serveApi({ runtime })) }
  } catch (error) {
    await runtime.stop()
    throw error
  }
}
