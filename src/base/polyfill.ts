// libp2p calls Promise.withResolvers, which Node gained in version 22. Import this before libp2p.
if (!('withResolvers' in Promise)) {
  Object.defineProperty(Promise, 'withResolvers', {
    configurable: true,
    writable: true,
    value: function withResolvers<T>(): PromiseWithResolvers<T> {
      const resolvers = {} as PromiseWithResolvers<T>
      resolvers.promise = new Promise<T>((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
      return resolvers
    },
  })
}

export {}
