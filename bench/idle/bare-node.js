// A libp2p node with what Kith's rests on, and nothing else. It prints its addresses, and idles.
import '../../dist/base/polyfill.js'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { gossipsub } from '@libp2p/gossipsub'
import { serviceDependencies } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'

const node = await createLibp2p({
  addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
  transports: [tcp()],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
  // Gossipsub asks for identify, which Kith does without.
  services: { gossip: (components) => Object.assign(gossipsub()(components), { [serviceDependencies]: [] }) },
})
node.services.gossip.subscribe('idle')
console.log(JSON.stringify({ addresses: node.getMultiaddrs().map(String) }))
