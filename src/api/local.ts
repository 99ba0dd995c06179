// Runs routes in this process, for commands given while no daemon is running.
import { facadeOf } from '../node/facade.js'
import { startRuntime } from '../node/runtime.js'
import { settingsFromEnv } from '../kernel/settings/load.js'
import type { RawParts } from './body.js'
import { checkParts, dispatch, type Route } from './route.js'
import { ROUTES, type RouteName } from './routes.js'

export interface LocalNode {
  run(name: RouteName, input: unknown, parts: RawParts): Promise<unknown>
  close(): Promise<void>
}

export async function openLocalNode(
  home: string,
  env: NodeJS.ProcessEnv,
  dialOut: boolean,
): Promise<LocalNode> {
  const runtime = await startRuntime({ home, settings: settingsFromEnv(env), offline: !dialOut }, dialOut)
  const target = { runtime, node: facadeOf(runtime) }
  return {
    run: (name, input, parts) => {
      const route: Route = ROUTES[name]
      checkParts(
        route,
        Object.entries(parts).flatMap(([part, bytes]): [string, number][] =>
          bytes ? [[part, bytes.length]] : [],
        ),
      )
      return dispatch(route, target, { input, parts, signal: runtime.components.context.stopping })
    },
    close: () => runtime.stop(),
  }
}
