import { readFileSync, writeFileSync } from 'node:fs'
import { readWeb } from '../../dist/node/analyze.js'
import { count, duration } from '../support/figures.js'
import { requireProgram } from '../support/programs.js'
import { timeGpg } from '../web/gpg.js'
import { timeKith } from '../web/kith.js'
import { madeWeb } from '../web/made-web.js'
import { writeKeyring } from '../web/openpgp.js'
import { timeSqWot } from '../web/sq-wot.js'

function chooseWeb(file, chosenRoot) {
  const { list, root } = file === undefined ? madeWeb() : { list: readFileSync(file) }
  const { ids, vouches, idOf } = readWeb(list, file)
  // A vouch for oneself counts for nothing in Kith, and in OpenPGP it would replace the self-signature.
  const between = vouches.filter(({ issuer, subject }) => issuer !== subject)
  if (between.length === 0) throw new Error(`${file} has no vouch by one key for another`)
  return { list, ids, vouches: between, root: idOf(chosenRoot ?? root ?? between[0].issuer) }
}

export default async function measure({ rig, web: file, root }) {
  const gpgName = await requireProgram(rig, 'gpg', 'gnupg')
  const sqWotName = await requireProgram(rig, 'sq-wot', 'sq-wot')
  const web = chooseWeb(file, root)
  const keyring = { ...writeKeyring(web), file: rig.path('web.pgp') }
  writeFileSync(keyring.file, keyring.bytes)

  const kith = await timeKith(rig, web)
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
      atLeast: 5,
    },
    {
      ...ours,
      against: `${sqWotName} list, ${duration(sqWot.ms)}, ${count(sqWot.authenticated)} authenticated`,
      ratio: sqWot.ms / kith.ms,
      atLeast: 20,
    },
  ]
}
