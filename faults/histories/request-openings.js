// The teams that histories with requests begin with: those with a policy, once it lets `ops` ask for `oncall`.

export function withRequests({ words, steps }) {
  const hasQuorum = steps.some(({ does }) => does === 'setQuorum')
  const everyone = steps.at(-1).near
  const more = [
    { does: 'allowRequests', on: 'ana' },
    { does: 'apply', on: 'ana', near: everyone, label: 'v1', rules: [{ who: 'ops', on: 'web-*' }] },
    ...(hasQuorum ? [{ does: 'approve', on: 'dee', near: ['ana'], name: 'policy', nth: 0 }] : []),
    { does: 'meet', on: 'ana', near: everyone },
    ...['web-1', 'web-2'].map((on) => ({ does: 'keepRoot', on, near: ['ana'] })),
    { does: 'meet', on: 'ana', near: everyone },
  ]
  return {
    words: `${words} v1 and every later policy let ops ask each other for oncall, which logs in as root.`,
    steps: [...steps, ...more.map((step, at) => ({ ...step, seed: steps.length + at }))],
  }
}
