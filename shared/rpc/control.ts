// The control protocol over gRPC.
import type { Readable, Writable } from 'node:stream'
import { type Client, type ServerDuplexStream, type ServiceError, status } from '@grpc/grpc-js'
import { messageOf } from '../base/errors.js'
import { VERSION } from '../base/package.js'
import type { Command, Link, Report, WorkerIdentity } from '../contract/protocol.js'
import type { Credentials, Endpoint } from '../security/credentials.js'
import { pack, unpack } from '../values/pack.js'
import { ask, CONTROL, openStream, type RpcServer, serveRpc } from './grpc.js'

type Fields = Record<string, unknown>
type Wire = Fields & { readonly run?: string; readonly kind?: string }

interface Register {
  readonly kind: 'register'
  readonly id: string
  readonly address: string
  readonly version: string
}

/** A standby, as it introduces itself to the leader of this cluster and term. */
export interface StandbyInquiry {
  readonly cluster: string
  readonly term: number
  readonly url: string
  readonly rpc: string
}

/** What a coordinator says of itself. proto/millrace.proto explains the fields. */
export interface Standing {
  readonly cluster: string
  readonly term: number
  readonly admitsWorkers: boolean
  readonly coordinators: readonly string[]
}

export interface ControlService {
  join(identity: WorkerIdentity, link: Link<Command, Report>): void
  locate(standby?: StandbyInquiry): Standing
}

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

export function serveControl(endpoint: Endpoint, service: ControlService): Promise<RpcServer> {
  const join = (stream: ServerDuplexStream<Wire, Wire>): void => {
    stream.once('data', (first: Wire) => {
      const { kind, id, address, version } = fromWire<Register>(first)
      if (kind === 'register' && version === VERSION)
        return service.join(
          { id, address, embedded: false },
          linkOver(stream, () => stream.end()),
        )
      stream.emit('error', {
        code: status.FAILED_PRECONDITION,
        details: `The coordinator runs version ${VERSION}, and this worker ${version}.`,
      })
    })
  }
  const locate = ({ standby }: { standby: StandbyInquiry | null }): Standing => service.locate(standby ?? undefined)
  return serveRpc(endpoint, CONTROL, { Join: join }, { Locate: locate })
}

export function locate(
  client: Client,
  credentials: Credentials,
  timeoutMs: number,
  standby?: StandbyInquiry,
): Promise<Standing> {
  return ask(client, CONTROL.Locate, { standby }, credentials, timeoutMs)
}

/** Why a call has failed, in a few words. */
export function reasonOf(error: unknown): string {
  const { code, details = messageOf(error) } = error as Partial<ServiceError>
  if (code === status.DEADLINE_EXCEEDED) return 'it does not answer'
  if (code === status.UNIMPLEMENTED) return 'it runs an older version, or is no coordinator'
  if (details.includes('Protocol error')) return 'it does not speak gRPC: give its --rpc-port, and not its HTTP port'
  // grpc-js puts the time into its message, and the same reason should read the same each time.
  return /E[A-Z]{4,}/.exec(details)?.[0] ?? details.replace(/ \(\d{4}-[\d:.TZ-]+\)/, '')
}

export interface JoinListener {
  /** The link is about to close, for this reason. */
  failed(reason: string): void
  /** The leader has named itself and its standbys. */
  named(coordinators: readonly string[]): void
}

/** A worker's end. The client closes with the link. */
export function joinCoordinator(
  client: Client,
  credentials: Credentials,
  { id, address }: WorkerIdentity,
  listener: JoinListener,
): Link<Report, Command> {
  const stream = openStream<Wire, Wire>(client, CONTROL.Join, credentials)
  stream.on('error', (error: ServiceError) => error.code === status.CANCELLED || listener.failed(reasonOf(error)))
  const link = linkOver<Report | Register, Command>(stream, () => {
    stream.cancel()
    client.close()
  })
  link.send({ kind: 'register', id, address, version: VERSION })
  const listen: typeof link.listen = (onCommand, onClose) =>
    link.listen((command) => {
      if (command.kind === 'heartbeat' && command.coordinators) listener.named(command.coordinators)
      onCommand(command)
    }, onClose)
  return { ...link, listen }
}
