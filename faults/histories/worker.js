// A process that plays the histories that it is sent, one at a time. See run.js.
import { pathToFileURL } from 'node:url'
import './quick-flat-map.js'
import { Player } from './play.js'
import { shrink } from './shrink.js'

const [folder, settings, ...files] = process.argv.slice(2)
const [tested, old] = await Promise.all(files.map((file) => import(pathToFileURL(file))))
const player = new Player({ folder, builds: { tested: { ...tested, settings: JSON.parse(settings) }, old } })

process.on('message', async ({ seed, length, family, toShrink }) => {
  process.send(await (toShrink ? shrink(player, toShrink) : player.playSeed(seed, length, family)))
})
process.send('ready')
