// The teams that histories begin with. Each is made once, by the real commands, and then copied.

function opening({ admins, quorum, hasOldHost }) {
  const joins = (on, name, terms, more) => [
    { does: 'invite', on: 'ana', near: [terms.via], token: `token-${on}`, name, ...terms },
    { does: 'join', on, person: on, token: `token-${on}`, ...more },
  ]
  const person = (on, name = on, via = undefined) =>
    joins(on, name, { via }, { key: `${on}#1`, prove: on === 'ben' })
  const others = ['dee', 'eve'].slice(0, admins - 1)
  const steps = [
    { does: 'found', on: 'ana' },
    { does: 'listKey', on: 'ana', key: 'ana#1' },
    ...joins('web-1', 'web-1', { host: true }),
    { does: 'keepFile', on: 'web-1', role: 'member', refuses: true },
    ...joins('web-2', 'web-*', { via: 'web-1', host: !hasOldHost }, { isOld: hasOldHost }),
    { does: 'keepFile', on: 'web-2', role: 'ops' },
    ...[...new Set(['dee', ...others])].flatMap((name) => person(name)),
    { does: 'meet', on: 'ana', near: ['web-1', 'web-2', 'dee', ...others] },
    ...others.flatMap((name) => [
      { does: 'seat', on: 'ana', near: [name], name },
      { does: 'spare', on: name, near: ['ana'] },
    ]),
    { does: 'add', on: 'ana', name: 'fay', key: 'fay#1', role: 'ops' },
    ...person('ben'),
    ...person('cy', 'c*', 'web-1'),
    { does: 'meet', on: 'ana', near: ['web-1', 'ben', 'cy'] },
    ...(quorum > 1 ? [{ does: 'setQuorum', on: 'ana', quorum }] : []),
    { does: 'meet', on: 'ana', near: ['web-1', 'web-2', 'dee', 'ben', 'cy', ...others] },
  ]
  const words = [
    `The admins are ${['ana', ...others].join(', ')}, at quorum ${quorum}.`,
    `dee and ben joined by tokens of their own, cy by token-cy for "c*", and fay has only an SSH key. Only ben#1 is proved.`,
    `web-1 lets in every member, keeps revoked-keys, and is the witness of token-cy and of token-web-2 for "web-*".`,
    `web-2 lets in ops${hasOldHost ? ', and runs the first release' : ''}. All are up to date.`,
  ]
  return { words: words.join(' '), steps: steps.map((step, seed) => ({ ...step, seed })) }
}

const TEAMS = [
  { admins: 1, quorum: 1 },
  { admins: 2, quorum: 1 },
  { admins: 3, quorum: 1 },
  { admins: 3, quorum: 2 },
]

export const OPENINGS = [false, true].flatMap((hasOldHost) =>
  TEAMS.map((team) => opening({ ...team, hasOldHost })),
)
