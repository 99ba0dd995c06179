// SIGKILL during writes to the store, the vault, the managed files, a policy, a host's journal and a team
// secret, and while the store recovers from the last one. Nothing acknowledged is lost, no change or file is
// there in part, and no draft stays.
// Each kill is set off by a change in the folder that it aims at. The system's cache survives a kill, so
// this says nothing of a power cut.
import { DaemonVictim } from '../kills/daemon.js'
import { TeamVictim } from '../kills/team.js'
import { VaultVictim } from '../kills/vault.js'
import { diceFor } from '../soak/dice.js'

export default async function kills({ rig, short, seed, report }) {
  await Promise.all([
    killAlone(rig, short ? 2 : 50, seed, report),
    killInTeam(rig, short ? 2 : 20, seed, report),
  ])
}

async function killAlone(rig, rounds, seed, report) {
  const [daemon, vault] = [new DaemonVictim(rig, diceFor(`${seed} changes`)), new VaultVictim(rig)]
  await Promise.all([daemon.create(), vault.create()])
  const targets = {
    'the vault': (aim) => vault.kill(aim),
    'the store': (aim) => daemon.killInStore(aim),
    "the store's recovery": (aim) => daemon.killInRecovery(aim),
    'the managed files': (aim) => daemon.killInOutputs(aim),
  }
  await killInTurn(targets, rounds, diceFor(seed), report)
  await Promise.all([daemon.conclude(), vault.conclude()])
  report(
    `all ${daemon.acknowledged} acknowledged changes to the store and ${vault.acknowledged} to the vault hold`,
  )
}

async function killInTeam(rig, rounds, seed, report) {
  const team = new TeamVictim(rig, diceFor(`${seed} secrets`))
  await team.create()
  const targets = {
    'a policy': (aim) => team.killInPolicy(aim),
    "a host's journal": (aim) => team.killInJournal(aim),
    'a team secret': (aim) => team.killInSecret(aim),
  }
  await killInTurn(targets, rounds, diceFor(`${seed} team`), report)
  await team.conclude()
  const { policies, secrets } = team.acknowledged
  report(`all ${policies} acknowledged policies and ${secrets} secrets held, and the journal is whole`)
}

async function killInTurn(targets, rounds, dice, report) {
  const unfinished = Object.fromEntries(Object.keys(targets).map((target) => [target, 0]))
  for (let round = 0; round < rounds; round++) {
    for (const [target, kill] of Object.entries(targets))
      if (await kill({ count: 1 + dice.below(24), lateMs: dice.below(4) ** 2 / 10 })) unfinished[target]++
  }
  for (const [target, count] of Object.entries(unfinished))
    report(`${rounds} kills in ${target}, of which ${count} left a write unfinished`)
}
