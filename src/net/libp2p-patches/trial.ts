// This folder has all that Kith does to libp2p beyond its documented interfaces. What belongs to a host
// is checked as the host is made. What belongs to a connection would be checked only when a peer called,
// so a trial connection is made in memory first.
import { yamux } from '@chainsafe/libp2p-yamux'
import { generateKeyPair } from '@libp2p/crypto/keys'
import type { Upgrader } from '@libp2p/interface'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { multiaddrConnectionPair } from '@libp2p/utils'
import { createLibp2p } from 'libp2p'
import { asReceiver, asYamuxMuxer, asYamuxStream, rawStreamOf } from './members.js'

let trial: Promise<void> | undefined

/** Fails, naming the package and the member, unless connections have all that Kith patches. It runs once in a process. */
export const requirePatchableConnections = (): Promise<void> => (trial ??= tryConnection())

async function tryConnection(): Promise<void> {
  const { services } = await createLibp2p({
    start: false,
    services: { trial: ({ upgrader }: { upgrader: Upgrader }) => ({ upgrader }) },
  })
  const remotePeer = peerIdFromPrivateKey(await generateKeyPair('Ed25519'))
  const [near, far] = multiaddrConnectionPair({ delay: 0 })
  try {
    asReceiver(near)
    const muxer = yamux({ enableKeepAlive: false })().createStreamMuxer(far)
    asYamuxMuxer(muxer)
    const stream = await muxer.createStream()
    asYamuxStream(stream)
    asReceiver(stream)
    const options = { skipEncryption: true, remotePeer, signal: new AbortController().signal } as const
    rawStreamOf(await services.trial.upgrader.upgradeOutbound(near, options))
  } finally {
    for (const end of [near, far]) end.abort(new Error('the trial is over'))
  }
}
