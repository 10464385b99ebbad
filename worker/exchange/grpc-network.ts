// Channels between workers: MessagePack elements on one gRPC stream each, under credits that count bytes.
import type { Client, ClientDuplexStream, ServerDuplexStream, ServiceError } from '@grpc/grpc-js'
import { Signal } from '../../shared/base/signal.js'
import { type Caller, dial, EXCHANGE, openStream, type RpcServer, serveRpc } from '../../shared/rpc/grpc.js'
import { AdaptiveLimit, QUEUE_TARGET_MS } from '../stream/adaptive-limit.js'
import type { Element } from '../stream/element.js'
import type { InputChannel, Network, OutputChannel } from './channel.js'
import { packElement, unpackElement } from './packing.js'

interface Credit {
  readonly channel?: string
  readonly bytes: number
}

interface Frame {
  readonly elements: Buffer[]
}

/** How much a channel may have in flight or unread. A barrier waits behind no more than this. */
const WINDOW_BYTES = 512 << 10
/** The window shrinks when elements wait long for their task, as far as this. */
const SMALLEST_WINDOW_BYTES = 128
const FRAME_BYTES = 128 << 10

export class GrpcNetwork implements Network {
  readonly #outputs = new Map<string, RemoteOutputChannel>()
  readonly #peers = new Map<string, { client: Client; channels: number }>()
  readonly #caller: Caller
  #server?: RpcServer

  constructor(caller: Caller) {
    this.#caller = caller
  }

  /** Gives the port. */
  async listen(host: string, port: number): Promise<number> {
    const subscribe = (stream: ServerDuplexStream<Credit, Frame>): void => {
      stream.once('data', ({ channel, bytes }: Credit) => {
        const output = this.#outputs.get(channel!)
        if (output) output.attach(stream, bytes)
        else stream.end()
      })
    }
    this.#server = await serveRpc({ host, port, credentials: this.#caller }, EXCHANGE, { Subscribe: subscribe })
    return this.#server.port
  }

  close(): void {
    this.#server?.close()
  }

  openOutput(channel: string, signal: AbortSignal): OutputChannel {
    const output = new RemoteOutputChannel(signal)
    if (!signal.aborted) this.#outputs.set(channel, output)
    signal.addEventListener('abort', () => this.#outputs.delete(channel))
    return output
  }

  openInput(
    channel: string,
    address: string,
    signal: AbortSignal,
    fail: (error: unknown) => void,
    mayBeSlow: boolean,
  ): InputChannel {
    const window = new AdaptiveLimit({
      least: SMALLEST_WINDOW_BYTES,
      most: WINDOW_BYTES,
      targetMs: QUEUE_TARGET_MS,
      startsLow: mayBeSlow,
    })
    return new RemoteInputChannel(window, () => {
      const peer = this.#peers.get(address) ?? { client: dial(address, this.#caller), channels: 0 }
      this.#peers.set(address, peer)
      peer.channels++
      const stream = openStream<Credit, Frame>(peer.client, EXCHANGE.Subscribe, this.#caller)
      stream.on('error', (error: ServiceError) =>
        fail(new Error(`The exchange with the worker at ${address} broke: ${error.details}.`)),
      )
      signal.addEventListener('abort', () => {
        stream.cancel()
        peer.channels--
        if (peer.channels > 0) return
        this.#peers.delete(address)
        peer.client.close()
      })
      stream.write({ channel, bytes: window.value })
      return stream
    })
  }
}

/** When the sender fails or is cancelled it only falls silent. The coordinator hears of that, and cancels the receiver. */
class RemoteOutputChannel implements OutputChannel {
  readonly #signal: AbortSignal
  readonly #credited = new Signal()
  #stream?: ServerDuplexStream<Credit, Frame>
  #pending: Buffer[] = []
  #pendingBytes = 0
  #credit = 0
  #lastIsWatermark = false
  #scheduled = false

  constructor(signal: AbortSignal) {
    this.#signal = signal
    signal.addEventListener('abort', this.#credited.notify)
  }

  attach(stream: ServerDuplexStream<Credit, Frame>, bytes: number): void {
    this.#stream = stream
    const grant = (credit: Credit): void => {
      this.#credit += credit.bytes
      this.#flush()
      this.#credited.notify()
    }
    stream.on('data', grant)
    grant({ bytes })
  }

  send(element: Element): void {
    if (element.kind === 'watermark' && this.#lastIsWatermark) this.#pendingBytes -= this.#pending.pop()!.length
    this.#lastIsWatermark = element.kind === 'watermark'
    const bytes = packElement(element)
    this.#pending.push(bytes)
    this.#pendingBytes += bytes.length
    // A frame that waited for more would overdraw a small window by far.
    if (this.#pendingBytes >= Math.min(FRAME_BYTES, this.#credit)) return this.#flush()
    if (this.#scheduled) return
    // Whatever is sent in one turn of the event loop shares a frame, since each frame costs as much as many rows.
    this.#scheduled = true
    setImmediate(() => {
      this.#scheduled = false
      this.#flush()
    })
  }

  get full(): boolean {
    return this.#credit <= 0 && this.#pending.length > 0
  }

  room(): Promise<void> {
    return this.#credited.until(() => !this.full || this.#signal.aborted)
  }

  /** Any credit admits a whole frame, so an element that is larger than the window still gets through. */
  #flush(): void {
    if (this.#credit <= 0 || this.#pending.length === 0 || this.#signal.aborted) return
    this.#stream!.write({ elements: this.#pending })
    this.#credit -= this.#pendingBytes
    this.#pending = []
    this.#pendingBytes = 0
    this.#lastIsWatermark = false
  }
}

/** Elements wait packed, so the window bounds their memory too. */
class RemoteInputChannel implements InputChannel {
  readonly #window: AdaptiveLimit
  readonly #connect: () => ClientDuplexStream<Credit, Frame>
  readonly #elements: { readonly bytes: Buffer; readonly arrivedAt: number }[] = []
  #stream?: ClientDuplexStream<Credit, Frame>
  /** Bytes that the sender was allowed and the task has not taken. It is negative after a frame that overdrew its credit. */
  #outstanding = 0

  constructor(window: AdaptiveLimit, connect: () => ClientDuplexStream<Credit, Frame>) {
    this.#window = window
    this.#connect = connect
  }

  start(wake: () => void): void {
    this.#outstanding = this.#window.value
    this.#stream = this.#connect().on('data', ({ elements }: Frame) => {
      const arrivedAt = performance.now()
      for (const bytes of elements) this.#elements.push({ bytes, arrivedAt })
      wake()
    })
  }

  get ready(): boolean {
    return this.#elements.length > 0
  }

  take(): Element {
    const { bytes, arrivedAt } = this.#elements.shift()!
    const element = unpackElement(bytes)
    if (element.kind === 'batch') this.#window.observe(performance.now() - arrivedAt)
    this.#outstanding -= bytes.length
    const window = this.#window.value
    if (this.#outstanding <= window / 2) {
      this.#stream!.write({ bytes: window - this.#outstanding })
      this.#outstanding = window
    }
    return element
  }
}
