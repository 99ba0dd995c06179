import type { Connection, StreamHandler, StreamHandlerOptions } from '@libp2p/interface'

export interface Registrar {
  handle(protocol: string, handler: StreamHandler, options?: StreamHandlerOptions): Promise<void>
}

/** A view of an object with some members replaced. A libp2p service that is given one uses Kith's members in their place. */
export function overriding<T extends object>(target: T, members: Partial<T>): T {
  return new Proxy(target, {
    get: (original, name) => {
      if (name in members) return members[name as keyof T]
      const value: unknown = original[name as keyof T]
      return typeof value === 'function' ? (value.bind(original) as unknown) : value
    },
  })
}

/** A registrar whose handlers get a stream only once `mayServe` has said yes to its connection. */
export function gated<R extends Registrar>(
  registrar: R,
  mayServe: (connection: Connection) => Promise<boolean>,
): R {
  const handle: Registrar['handle'] = (protocol, handler, options) =>
    registrar.handle(
      protocol,
      async (stream, connection) => {
        if (await mayServe(connection)) await handler(stream, connection)
        else stream.abort(new Error('not admitted'))
      },
      options,
    )
  return overriding(registrar, { handle } as Partial<R>)
}
