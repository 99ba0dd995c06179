import { once } from 'node:events'
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

const LOOPBACK = '127.0.0.1'

/** The link between two nodes: a TCP proxy on loopback that counts what it carries, and can be cut. */
export class Wire {
  /** In both directions, without TCP's and IP's headers. */
  bytes = 0
  #isCut = false
  readonly #sockets = new Set<Socket>()
  readonly #server = createServer({ noDelay: true }, (socket) => this.#carry(socket))

  /** `portOfTarget` gives nothing while `to` is stopped, since its old port may be someone else's by then. */
  constructor(
    readonly from: string,
    readonly to: string,
    private readonly portOfTarget: () => number | undefined,
  ) {}

  /** Resolves with the address that `from` should dial. */
  async open(): Promise<string> {
    await once(this.#server.listen(0, LOOPBACK), 'listening')
    return `/ip4/${LOOPBACK}/tcp/${(this.#server.address() as AddressInfo).port}`
  }

  get isCut(): boolean {
    return this.#isCut
  }

  set isCut(isCut: boolean) {
    this.#isCut = isCut
    if (isCut) for (const socket of this.#sockets) socket.destroy()
  }

  close(): void {
    this.isCut = true
    this.#server.close()
  }

  #carry(near: Socket): void {
    const port = this.#isCut ? undefined : this.portOfTarget()
    if (port === undefined) return void near.destroy()
    const far = connect({ port, host: LOOPBACK, noDelay: true })
    this.#forward(near, far)
    this.#forward(far, near)
  }

  #forward(source: Socket, sink: Socket): void {
    this.#sockets.add(source)
    source.on('data', (chunk) => (this.bytes += chunk.length)).pipe(sink)
    source.on('error', () => sink.destroy()).on('close', () => this.#sockets.delete(source))
  }
}
