// The gRPC services, and the settings that both ends of every call share.
import { isIP } from 'node:net'
import { networkInterfaces } from 'node:os'
import { checkServerIdentity, createSecureContext } from 'node:tls'
import * as grpc from '@grpc/grpc-js'
import { loadSync } from '@grpc/proto-loader'
import { messageOf, MillraceError } from '../base/errors.js'
import { packageFile } from '../base/package.js'
import { admits, authorizationOf, type Credentials, type Endpoint } from '../security/credentials.js'
import { trustOnly } from '../security/pinning.js'

const SHUTDOWN_GRACE_MS = 250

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
export async function serveRpc<In, Out, Question, Answer>(
  { host, port, credentials }: Endpoint,
  service: grpc.ServiceDefinition,
  methods: Readonly<Record<string, grpc.handleBidiStreamingCall<In, Out>>>,
  unaryMethods: Readonly<Record<string, (question: Question) => Answer>> = {},
): Promise<RpcServer> {
  grpc.setLogVerbosity(grpc.logVerbosity.NONE)
  const server = new grpc.Server(OPTIONS)
  const isAdmitted = (metadata: grpc.Metadata): boolean =>
    admits(credentials, metadata.get('authorization')[0]?.toString())
  const refusal = { code: grpc.status.UNAUTHENTICATED, details: 'the token is missing or wrong' }
  const guarded: grpc.UntypedServiceImplementation = {}
  for (const [name, method] of Object.entries(methods)) {
    guarded[name] = (stream: grpc.ServerDuplexStream<In, Out>) =>
      isAdmitted(stream.metadata) ? method(stream) : void stream.emit('error', refusal)
  }
  for (const [name, method] of Object.entries(unaryMethods)) {
    guarded[name] = (call: grpc.ServerUnaryCall<Question, Answer>, reply: grpc.sendUnaryData<Answer>) =>
      isAdmitted(call.metadata) ? reply(null, method(call.request)) : reply(refusal)
  }
  server.addService(service, guarded)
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
  return { port: bound, close: () => shutDown(server) }
}

/** Clients are first told to begin no more calls. Node can abort the process if one begins while its connection is torn down. */
function shutDown(server: grpc.Server): void {
  const force = setTimeout(() => server.forceShutdown(), SHUTDOWN_GRACE_MS)
  server.tryShutdown(() => clearTimeout(force))
}

function serverTransport({ identity }: Credentials): grpc.ServerCredentials {
  if (!identity) return grpc.ServerCredentials.createInsecure()
  const pair = { cert_chain: Buffer.from(identity.cert), private_key: Buffer.from(identity.key) }
  return grpc.ServerCredentials.createSsl(null, [pair])
}

/** A worker, as it calls its coordinator and other workers. */
export interface Caller extends Credentials {
  /** HOST:PORT, or several with commas between. */
  readonly coordinator: string
}

export function dial(address: string, caller: Caller): grpc.Client {
  if (!caller.identity) return connect(address)
  // A pod's address is seldom known when its certificate is made, so a name that the worker was given is good for it too.
  const names = [address, ...caller.coordinator.split(',')].map(hostOf)
  const transport = grpc.credentials.createSsl(caller.ca === undefined ? null : Buffer.from(caller.ca), null, null, {
    checkServerIdentity: (_, certificate) => {
      const errors = names.map((name) => checkServerIdentity(name, certificate))
      return errors.includes(undefined) ? undefined : errors.at(-1)
    },
  })
  return connect(address, transport)
}

/** Dials a server that must show this very certificate. Without one, it must not speak TLS. */
export function dialPinned(address: string, certificate: string | undefined): grpc.Client {
  if (certificate === undefined) return connect(address)
  const { checkServerIdentity, ...trust } = trustOnly(certificate)
  return connect(address, grpc.credentials.createFromSecureContext(createSecureContext(trust), { checkServerIdentity }))
}

/** A connection of its own, which does not inherit an earlier one's back-off. */
function connect(address: string, tls?: grpc.ChannelCredentials): grpc.Client {
  const tuning = { 'grpc.use_local_subchannel_pool': 1, 'grpc-node.flow_control_window': 4 << 20 }
  // TLS does not let a client ask for a server by its IP address.
  const asked = tls && isIP(hostOf(address)) ? { 'grpc.ssl_target_name_override': 'millrace' } : {}
  return new grpc.Client(address, tls ?? grpc.credentials.createInsecure(), { ...OPTIONS, ...tuning, ...asked })
}

export function ask<Question, Answer>(
  client: grpc.Client,
  { path, requestSerialize, responseDeserialize }: grpc.ServiceDefinition[string],
  question: Question,
  credentials: Credentials,
  timeoutMs: number,
): Promise<Answer> {
  const metadata = grpc.Metadata.fromHttp2Headers(authorizationOf(credentials))
  const options = { deadline: Date.now() + timeoutMs }
  return new Promise((resolve, reject) => {
    const settle = (error: Error | null, answer?: Answer): void => (error ? reject(error) : resolve(answer!))
    client.makeUnaryRequest(path, requestSerialize, responseDeserialize, question, metadata, options, settle)
  })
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

/** How others reach a server that listens on `host`. For a wildcard, that is the machine's own address. */
export function reachable(host: string): string {
  if (host !== '0.0.0.0' && host !== '::') return host
  const addresses = Object.values(networkInterfaces()).flat()
  const own = addresses.filter((each) => each && !each.internal && !each.scopeid)
  return (own.find((each) => each!.family === 'IPv4') ?? own[0])?.address ?? '127.0.0.1'
}
