// The gRPC services, and the settings that both ends of every call share.
import { isIP } from 'node:net'
import { checkServerIdentity } from 'node:tls'
import * as grpc from '@grpc/grpc-js'
import { loadSync } from '@grpc/proto-loader'
import { messageOf, MillraceError } from '../base/errors.js'
import { packageFile } from '../base/package.js'
import { admits, authorizationOf, type Credentials, type Endpoint } from '../security/credentials.js'

const contract = loadSync(packageFile('proto/millrace.proto'), {
  longs: Number,
  enums: String,
  defaults: true,
  oneofs: true,
})

export const CONTROL = contract['millrace.Control'] as grpc.ServiceDefinition
export const EXCHANGE = contract['millrace.Exchange'] as grpc.ServiceDefinition

const OPTIONS: grpc.ChannelOptions = {
  'grpc.enable_http_proxy': 0,
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
  // Credits bound what is in flight, and one row may be larger than any fixed limit.
  'grpc.max_receive_message_length': -1,
  'grpc.max_send_message_length': -1,
  'grpc.keepalive_time_ms': 10_000,
  'grpc.keepalive_timeout_ms': 10_000,
  'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
}

export interface RpcServer {
  readonly port: number
  close(): void
}

/** A call without the token ends before its method sees it. */
export async function serveRpc<In, Out>(
  { host, port, credentials }: Endpoint,
  service: grpc.ServiceDefinition,
  methods: Readonly<Record<string, grpc.handleBidiStreamingCall<In, Out>>>,
): Promise<RpcServer> {
  grpc.setLogVerbosity(grpc.logVerbosity.NONE)
  const server = new grpc.Server(OPTIONS)
  const guarded = Object.entries(methods).map(([name, method]): [string, typeof method] => [
    name,
    (stream) => {
      if (admits(credentials, stream.metadata.get('authorization')[0]?.toString())) return method(stream)
      stream.emit('error', { code: grpc.status.UNAUTHENTICATED, details: 'the token is missing or wrong' })
    },
  ])
  server.addService(service, Object.fromEntries(guarded))
  const address = hostAndPort(host, port)
  const bound = await new Promise<number>((resolve, reject) => {
    server.bindAsync(address, serverTransport(credentials), (error, taken) => {
      if (!error) return resolve(taken)
      const reason = /E[A-Z]{4,}/.exec(messageOf(error))?.[0] ?? messageOf(error)
      reject(
        new MillraceError('usage', `Cannot listen on ${address} (${reason}).`, {
          hint: 'Choose another --rpc-port, or 0 for a free one.',
        }),
      )
    })
  })
  return { port: bound, close: () => server.forceShutdown() }
}

function serverTransport({ identity }: Credentials): grpc.ServerCredentials {
  if (!identity) return grpc.ServerCredentials.createInsecure()
  const pair = { cert_chain: Buffer.from(identity.cert), private_key: Buffer.from(identity.key) }
  return grpc.ServerCredentials.createSsl(null, [pair])
}

/** A worker, as it calls its coordinator and other workers. */
export interface Caller extends Credentials {
  /** HOST:PORT. */
  readonly coordinator: string
}

/** A connection of its own, which does not inherit an earlier one's back-off. */
export function dial(address: string, caller: Caller): grpc.Client {
  const tuning = { 'grpc.use_local_subchannel_pool': 1, 'grpc-node.flow_control_window': 4 << 20 }
  if (!caller.identity) return new grpc.Client(address, grpc.credentials.createInsecure(), { ...OPTIONS, ...tuning })
  // A worker's address is seldom known when its certificate is made, so the coordinator's name is good for it too.
  const own = hostOf(address)
  const shared = hostOf(caller.coordinator)
  const transport = grpc.credentials.createSsl(caller.ca === undefined ? null : Buffer.from(caller.ca), null, null, {
    checkServerIdentity: (_, certificate) =>
      checkServerIdentity(own, certificate) && checkServerIdentity(shared, certificate),
  })
  // TLS does not let a client ask for a server by its IP address.
  const asked = isIP(own) ? { 'grpc.ssl_target_name_override': 'millrace' } : {}
  return new grpc.Client(address, transport, { ...OPTIONS, ...tuning, ...asked })
}

export function openStream<Out, In>(
  client: grpc.Client,
  method: grpc.ServiceDefinition[string],
  credentials: Credentials,
): grpc.ClientDuplexStream<Out, In> {
  const metadata = grpc.Metadata.fromHttp2Headers(authorizationOf(credentials))
  return client.makeBidiStreamRequest<Out, In>(
    method.path,
    method.requestSerialize,
    method.responseDeserialize,
    metadata,
  )
}

function hostOf(address: string): string {
  return address.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1')
}

export function hostAndPort(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}
