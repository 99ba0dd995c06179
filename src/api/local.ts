// Runs routes in this process, for commands given while no daemon is running.
import { wholeOf } from '../kernel/operations/long-list.js'
import { PERMISSIONS } from '../kernel/operations/operation.js'
import { settingsFromEnv } from '../kernel/settings/load.js'
import { Caller } from '../node/caller.js'
import type { Visit } from '../node/online.js'
import { startRuntime } from '../node/runtime.js'
import type { RawParts } from './shared/body.js'
import { checkParts, dispatch } from './dispatch.js'
import { ROUTES, type RouteName } from './routes.js'

export interface LocalNode {
  run(name: RouteName, input: unknown, parts: RawParts): Promise<unknown>
  close(): Promise<void>
}

export async function openLocalNode(
  home: string,
  env: NodeJS.ProcessEnv,
  visit: Visit | undefined,
): Promise<LocalNode> {
  const runtime = await startRuntime({ home, settings: settingsFromEnv(env), offline: !visit }, visit)
  const caller = new Caller(runtime, PERMISSIONS)
  return {
    run: (name, input, parts) => {
      const route = ROUTES[name]
      checkParts(
        route,
        Object.entries(parts).flatMap(([part, bytes]): [string, number][] =>
          bytes ? [[part, bytes.length]] : [],
        ),
      )
      return dispatch(route, caller, { input, parts, signal: runtime.components.context.stopping }).then(
        wholeOf,
      )
    },
    close: () => runtime.stop(),
  }
}
