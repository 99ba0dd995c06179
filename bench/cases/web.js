import { readFileSync, writeFileSync } from 'node:fs'
import { readWeb } from '../../dist/node/analyze.js'
import { count, duration } from '../support/figures.js'
import { requireProgram } from '../support/programs.js'
import { timeGpg } from '../web/gpg.js'
import { timeKith } from '../web/kith.js'
import { madeWeb } from '../web/made-web.js'
import { writeKeyring } from '../web/openpgp.js'
import { timeSqWot } from '../web/sq-wot.js'

/** The full size is that of Debian's developer keyring of 2022. */
const FULL = { keys: 885, vouches: 11_838, rounds: 5 }
const TINY = { keys: 40, vouches: 200, rounds: 1 }

function chooseWeb(file, chosenRoot, size) {
  const { list, root } = file === undefined ? madeWeb(size) : { list: readFileSync(file) }
  const { ids, vouches, idOf } = readWeb(list, file)
  // A vouch for oneself counts for nothing in Kith, and in OpenPGP it would replace the self-signature.
  const between = vouches.filter(({ issuer, subject }) => issuer !== subject)
  if (between.length === 0) throw new Error(`${file} has no vouch by one key for another`)
  return { list, ids, vouches: between, root: idOf(chosenRoot ?? root ?? between[0].issuer) }
}

export default async function measure({ rig, web: file, root, tiny }) {
  const size = tiny ? TINY : FULL
  const gpgName = await requireProgram(rig, 'gpg', 'gnupg')
  const sqWotName = await requireProgram(rig, 'sq-wot', 'sq-wot')
  const web = chooseWeb(file, root, size)
  const keyring = { ...writeKeyring(web), file: rig.path('web.pgp') }
  writeFileSync(keyring.file, keyring.bytes)

  const kith = await timeKith(rig, web, size.rounds)
  const gpg = await timeGpg(rig, web, keyring)
  const sqWot = await timeSqWot(rig, web, keyring)
  const ours = {
    work: `Import a web of ${count(web.ids.size)} keys and ${count(web.vouches.length)} vouches, then list it`,
    kith: `${duration(kith.importMs)} + ${duration(kith.listMs)} (median of ${kith.rounds}), ${count(kith.trusted)} trusted`,
  }
  return [
    {
      ...ours,
      against: `${gpgName} import and check, ${duration(gpg.importMs)} + ${duration(gpg.checkMs)}, ${count(gpg.valid)} valid`,
      ratio: (gpg.importMs + gpg.checkMs) / kith.ms,
      atLeast: 12,
    },
    {
      ...ours,
      against: `${sqWotName} list, ${duration(sqWot.ms)}, ${count(sqWot.authenticated)} authenticated`,
      ratio: sqWot.ms / kith.ms,
      atLeast: 20,
    },
  ]
}
