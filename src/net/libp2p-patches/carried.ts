// libp2p has no public way to run a connection over streams that it did not open. This gives them to its
// upgrader, as a transport would, and so they get the same Noise, Yamux and limits as TCP.
import type { Readable, Writable } from 'node:stream'
import type { ComponentLogger, Connection, Logger, Upgrader } from '@libp2p/interface'
import { AbstractMultiaddrConnection, type SendResult } from '@libp2p/utils'
import { multiaddr } from '@multiformats/multiaddr'

/** Two streams that lead to a peer. */
export interface Carrier {
  readonly input: Writable
  readonly output: Readable
  readonly ended: Promise<unknown>
  end(): void
}

/** Not a loopback address, since the peer is on another machine, and not one that could be dialled. */
const ELSEWHERE = multiaddr('/dns/carried.invalid/tcp/0')

class CarriedConnection extends AbstractMultiaddrConnection {
  constructor(
    private readonly carrier: Carrier,
    direction: 'inbound' | 'outbound',
    log: Logger,
  ) {
    super({ remoteAddr: ELSEWHERE, direction, log })
    carrier.output.on('data', (piece: Buffer) => this.onData(piece)).resume()
    carrier.input.on('drain', () => this.safeDispatchEvent('drain'))
    void carrier.ended.then(() => this.abort(new Error('ssh has ended')))
  }

  sendData(data: Parameters<AbstractMultiaddrConnection['sendData']>[0]): SendResult {
    return { sentBytes: data.byteLength, canSendMore: this.carrier.input.write(data.subarray()) }
  }

  sendClose(): Promise<void> {
    this.carrier.end()
    return Promise.resolve()
  }

  sendReset(): void {
    this.carrier.end()
  }

  sendPause(): void {
    this.carrier.output.pause()
  }

  sendResume(): void {
    this.carrier.output.resume()
  }
}

/** @internal */
export interface Carrying {
  dial(carrier: Carrier, signal: AbortSignal): Promise<Connection>
  accept(carrier: Carrier, signal: AbortSignal): Promise<void>
}

/** A libp2p service. @internal */
export function carrying(components: { upgrader: Upgrader; logger: ComponentLogger }): Carrying {
  const log = components.logger.forComponent('kith:carried')
  return {
    dial: (carrier, signal) =>
      components.upgrader.upgradeOutbound(new CarriedConnection(carrier, 'outbound', log), { signal }),
    accept: (carrier, signal) =>
      components.upgrader.upgradeInbound(new CarriedConnection(carrier, 'inbound', log), { signal }),
  }
}
