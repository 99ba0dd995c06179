// Puts the result of a run into words, and says whether it tested enough to mean anything.

/** What the oracle counts, and what each count is of. */
const CHECKS = {
  'promise 1': 'times a host took a removal',
  'promise 1, tokens': "looks for someone who then used the removed person's token",
  'promise 2': 'later looks at such a host',
  'promise 3': 'grants, enrolments and proposals followed to the end',
  'promise 3, offered': 'of them left behind and offered again',
  'promise 3, bans offered': 'late or kept bans offered',
  'promise 4, the list': "looks for a host on an admin's list",
  'promise 4, following': 'hosts compared with an admin in the end',
  'promise 4, removals': 'removals looked for on them',
  'promise 5, exit 0': 'confirmed removals',
  'promise 5, exit 1': 'unconfirmed removals',
  'promise 6, following': 'old hosts compared with an admin in the end',
  'promise 6, removals': 'removals looked for on them',
  'promise 6, confirmations': 'confirmations by old hosts',
  quorums: 'looks at who signed for a key that logs in',
  lockouts: 'logins of people whom nobody removed',
}

/** What must have been done without a refusal. */
const DEEDS = [
  ...['grant', 'invitation', 'enrolment', 'approval', 'removal', 'resignation', 'revocation', 'rotation'],
  ...['listing', 'withdrawal', 'seating', 'unseating', 'quorum', 'spare', 'recovery', 'healing', 'pardon'],
  ...[
    'report',
    'retirement',
    'restore',
    'clone',
    'paste',
    'bundle',
    'turnRogue',
    'backdate',
    'resignUnreadably',
  ],
]

const figure = (count = 0) => count.toLocaleString('en-US')

const titleOf = (promise) => (typeof promise === 'number' ? `promise ${promise}` : promise)

export const untestedPromises = (tally) => Object.keys(CHECKS).filter((what) => !tally[what])
export const untriedDeeds = (tally) => DEEDS.filter((deed) => !tally[`ran ${deed}`])

export function tallyLines(tally) {
  const others = Object.keys(tally).filter((what) => !(what in CHECKS) && !what.startsWith('ran '))
  return [
    ...Object.entries(CHECKS).map(
      ([what, words]) => `${what.split(',')[0].padEnd(9)} ${figure(tally[what]).padStart(10)} ${words}`,
    ),
    `done: ${DEEDS.map((deed) => `${figure(tally[`ran ${deed}`])} ${deed}`).join(', ')}`,
    `also: ${others.map((what) => `${figure(tally[what])} ${what}`).join(', ')}`,
  ]
}

/** The seeds of the histories that broke each promise, in order of the promises. */
export function seedsByPromise(failures) {
  const titles = [...new Set(failures.map(({ promise }) => titleOf(promise)))].sort()
  const seedsOf = (title) =>
    failures.filter(({ promise }) => titleOf(promise) === title).map(({ seed }) => seed)
  return new Map(titles.map((title) => [title, seedsOf(title)]))
}

export function storyLines({ seed, promise, told: [opening, ...steps], faults: [{ text }] }) {
  return [
    `Seed ${seed}, ${titleOf(promise)}. ${opening}`,
    ...steps.map((step, at) => `${String(at + 1).padStart(4)}. ${step}`),
    `      But ${text}.`,
  ]
}

export function failureLines(failures) {
  return [
    ...failures.filter(({ isShrunk }) => isShrunk).flatMap(storyLines),
    ...Array.from(seedsByPromise(failures), ([title, seeds]) => {
      const some = `${seeds.slice(0, 20).join(', ')}${seeds.length > 20 ? ', …' : ''}`
      return `${title}: ${figure(seeds.length)} histories, with the seeds ${some}`
    }),
  ]
}
