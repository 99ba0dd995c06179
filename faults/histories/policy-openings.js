// The teams that histories with policies begin with: the usual ones, once they have applied a first policy.

export function withPolicy({ words, steps }) {
  const hasQuorum = steps.some(({ does }) => does === 'setQuorum')
  const everyone = steps.at(-1).near
  const more = [
    { does: 'apply', on: 'ana', near: everyone, label: 'v0', rules: [{ who: 'ops', on: 'web-*' }] },
    ...(hasQuorum ? [{ does: 'approve', on: 'dee', near: ['ana'], name: 'policy', nth: 0 }] : []),
    { does: 'meet', on: 'ana', near: everyone },
    ...['web-1', 'web-2'].map((on) => ({ does: 'keepAccount', on, near: ['ana'] })),
    { does: 'meet', on: 'ana', near: everyone },
  ]
  return {
    words: `${words} The policy v0 lets ops in on web-*, and each host that can has a file that follows it.`,
    steps: [...steps, ...more.map((step, at) => ({ ...step, seed: steps.length + at }))],
  }
}
