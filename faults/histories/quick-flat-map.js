// The team's rules use flatMap everywhere, and Node's own is several times slower than a plain loop.
Object.defineProperty(Array.prototype, 'flatMap', {
  value(map) {
    const all = []
    for (let at = 0; at < this.length; at++) {
      const mapped = map(this[at], at, this)
      if (!Array.isArray(mapped)) all.push(mapped)
      else for (let inner = 0; inner < mapped.length; inner++) all.push(mapped[inner])
    }
    return all
  },
})
