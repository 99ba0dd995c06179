// SIGKILL during writes to the store, the vault and the managed files, and while the store recovers from
// the last one. Nothing acknowledged is lost, no change or file is there in part, and no draft stays.
// Each kill is set off by a change in the folder that it aims at. The system's cache survives a kill, so
// this says nothing of a power cut.
import { DaemonVictim } from '../kills/daemon.js'
import { VaultVictim } from '../kills/vault.js'
import { diceFor } from '../soak/dice.js'

export default async function kills({ rig, short, seed, report }) {
  const dice = diceFor(seed)
  const [daemon, vault] = [new DaemonVictim(rig, diceFor(`${seed} changes`)), new VaultVictim(rig)]
  await Promise.all([daemon.create(), vault.create()])
  const targets = {
    vault: (aim) => vault.kill(aim),
    store: (aim) => daemon.killInStore(aim),
    "store's recovery": (aim) => daemon.killInRecovery(aim),
    'managed files': (aim) => daemon.killInOutputs(aim),
  }

  const rounds = short ? 2 : 50
  const unfinished = Object.fromEntries(Object.keys(targets).map((target) => [target, 0]))
  for (let round = 0; round < rounds; round++) {
    for (const [target, kill] of Object.entries(targets))
      if (await kill({ count: 1 + dice.below(24), lateMs: dice.below(4) ** 2 / 10 })) unfinished[target]++
  }
  await Promise.all([daemon.conclude(), vault.conclude()])

  for (const [target, count] of Object.entries(unfinished))
    report(`${rounds} kills in the ${target}, of which ${count} left a write unfinished`)
  report(
    `all ${daemon.acknowledged} acknowledged changes to the store and ${vault.acknowledged} to the vault hold`,
  )
}
