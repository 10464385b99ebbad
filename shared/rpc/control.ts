// The control protocol over gRPC.
import type { Readable, Writable } from 'node:stream'
import { type ServerDuplexStream, type ServiceError, status } from '@grpc/grpc-js'
import { VERSION } from '../base/package.js'
import type { Command, Link, Report, WorkerIdentity } from '../contract/protocol.js'
import type { Endpoint } from '../security/credentials.js'
import { pack, unpack } from '../values/pack.js'
import { type Caller, CONTROL, dial, openStream, type RpcServer, serveRpc } from './grpc.js'

type Fields = Record<string, unknown>
type Wire = Fields & { readonly run?: string; readonly kind?: string }
type Register = { readonly kind: 'register'; readonly id: string; readonly address: string; readonly version: string }

/** The fields that travel as MessagePack. */
const PACKED = ['deployment', 'nodes', 'batch', 'stats', 'failure']

function toWire({ kind, run, ...fields }: Fields & { kind: string }): Wire {
  for (const name of PACKED) if (name in fields) fields[name] = pack(fields[name])
  return { run: run as string | undefined, [kind]: fields }
}

function fromWire<T>(wire: Wire): T {
  const fields = { ...(wire[wire.kind!] as Fields) }
  for (const name of PACKED) if (name in fields) fields[name] = unpack(fields[name] as Buffer)
  return { ...fields, kind: wire.kind, run: wire.run } as T
}

function linkOver<Out extends { kind: string }, In>(stream: Readable & Writable, hangUp: () => void): Link<Out, In> {
  let closed = false
  let notify = (): void => {}
  const close = (): void => {
    if (closed) return
    closed = true
    hangUp()
    queueMicrotask(() => notify())
  }
  for (const event of ['error', 'end', 'cancelled', 'close']) stream.on(event, close)
  return {
    send: (message) => void (closed || stream.write(toWire(message))),
    listen(onMessage, onClose) {
      notify = onClose
      stream.on('data', (wire: Wire) => closed || onMessage(fromWire<In>(wire)))
    },
    close,
  }
}

/** Takes in the workers that call. */
export function serveControl(
  endpoint: Endpoint,
  onJoin: (identity: WorkerIdentity, link: Link<Command, Report>) => void,
): Promise<RpcServer> {
  const join = (stream: ServerDuplexStream<Wire, Wire>): void => {
    stream.once('data', (first: Wire) => {
      const { kind, id, address, version } = fromWire<Register>(first)
      if (kind === 'register' && version === VERSION)
        return onJoin(
          { id, address, embedded: false },
          linkOver(stream, () => stream.end()),
        )
      stream.emit('error', {
        code: status.FAILED_PRECONDITION,
        details: `The coordinator runs version ${VERSION}, and this worker ${version}.`,
      })
    })
  }
  return serveRpc(endpoint, CONTROL, { Join: join })
}

/** A worker's end. The link closes if the coordinator cannot be reached, and `onError` then hears why. */
export function joinCoordinator(
  caller: Caller,
  { id, address }: WorkerIdentity,
  onError: (reason: string) => void,
): Link<Report, Command> {
  const client = dial(caller.coordinator, caller)
  const stream = openStream<Wire, Wire>(client, CONTROL.Join, caller)
  stream.on('error', (error: ServiceError) => error.code === status.CANCELLED || onError(error.details))
  const link = linkOver<Report | Register, Command>(stream, () => {
    stream.cancel()
    client.close()
  })
  link.send({ kind: 'register', id, address, version: VERSION })
  return link
}
