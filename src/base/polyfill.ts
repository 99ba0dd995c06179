// libp2p calls Promise.withResolvers, which Node gained in version 22. Import this before libp2p.
if (!('withResolvers' in Promise)) {
  Object.defineProperty(Promise, 'withResolvers', {
    configurable: true,
    writable: true,
    value: function withResolvers<T>(): PromiseWithResolvers<T> {
      const parts = {} as PromiseWithResolvers<T>
      parts.promise = new Promise<T>((resolve, reject) => Object.assign(parts, { resolve, reject }))
      return parts
    },
  })
}

export {}
