// Serves the page for a made-up team, until it is interrupted. It needs a build.
// Usage: node scripts/sample-team.js [small|large]
import { createInterface } from 'node:readline'
import { openPage } from '../dist/api/page/index.js'
import { largeTeam } from './sample/large-team.js'
import { addTrouble, smallTeam } from './sample/small-team.js'

const isLarge = process.argv[2] === 'large'
const team = await (isLarge ? largeTeam() : smallTeam())
if (!isLarge) await addTrouble(team)
const runtime = team.swarm.runtimeOf('ana')

// A large team's hosts do not run, so their answers to each step are signed here.
const countCurrent = () => team.ana.hosts.list().filter(({ current }) => current).length
const answering = isLarge && setInterval(() => countCurrent() === 0 && team.report(), 3000)

async function printLinks() {
  console.log(`Read-only: ${(await openPage({ runtime })).url}`)
  console.log(`Admin:     ${(await openPage({ runtime }, { admin: true })).url}`)
  console.log('Press Enter for a new admin link, and Ctrl-C to stop.')
}
await printLinks()
createInterface({ input: process.stdin }).on('line', printLinks)
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, async () => {
    clearInterval(answering)
    await team.close()
    process.exit()
  })
