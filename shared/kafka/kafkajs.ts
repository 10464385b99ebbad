// Every reach into kafkajs's internals. It gives us the request queue, SASL, throttling and the codecs of the small requests.
// Its version is pinned, and test/shared/kafka/client.test.js holds it to what is written here.
import type { Socket } from 'node:net'
import KafkaJsConnection from 'kafkajs/src/network/connection.js'
import protocolErrors from 'kafkajs/src/protocol/error.js'
import apiKeys from 'kafkajs/src/protocol/requests/apiKeys.js'
import protocol from 'kafkajs/src/protocol/requests/index.js'
import { LONGEST_TIMER_MS } from '../base/durations.js'
import type { Address, ClientConfig } from './config.js'
import type { BrokerFault } from './errors.js'
import type { TokenLogin } from './logins/token-login.js'
import { WireWriter } from './wire.js'

const { requests, lookup } = protocol
const errorCodes: (BrokerFault & { code: number })[] = protocolErrors.errorCodes

type Topics<P> = readonly { readonly topic: string; readonly partitions: readonly P[] }[]
type Offsets = Topics<{ partition: number; offset: number; metadata?: string }>
type Transaction = { transactionalId: string; producerId: string; producerEpoch: number }

/** The arguments and the answer of each request that kafkajs encodes for us. 64-bit integers come back as text. */
export interface StockRequests {
  GroupCoordinator: [{ groupId: string; coordinatorType: number }, { coordinator: Address }]
  ListOffsets: [
    { isolationLevel: number; topics: Topics<{ partition: number; timestamp: number }> },
    { responses: Topics<{ partition: number; offset: string }> },
  ]
  OffsetCommit: [{ groupId: string; groupGenerationId: number; memberId: string; topics: Offsets }, unknown]
  InitProducerId: [
    { transactionalId: string | null; transactionTimeout: number },
    { producerId: string; producerEpoch: number },
  ]
  AddPartitionsToTxn: [Transaction & { topics: Topics<number> }, unknown]
  AddOffsetsToTxn: [Transaction & { groupId: string }, unknown]
  TxnOffsetCommit: [Transaction & { groupId: string; topics: Offsets }, unknown]
  EndTxn: [Transaction & { transactionResult: boolean }, unknown]
  CreateTopics: [{ topics: NewTopic[]; timeout: number }, unknown]
  DeleteTopics: [{ topics: string[]; timeout: number }, unknown]
  DescribeConfigs: [
    { resources: { type: number; name: string; configNames: readonly string[] }[] },
    { resources: { configEntries: { configName: string; configValue: string }[] }[] },
  ]
}

interface NewTopic {
  topic: string
  numPartitions: number
  replicationFactor: number
  configEntries: { name: string; value: string }[]
}

/** A request whose bytes we write and read ourselves. */
export interface RawRequest<T> {
  readonly api: 'Fetch' | 'Produce' | 'Metadata' | 'OffsetFetch' | 'OffsetForLeaderEpoch'
  readonly version: number
  readonly body: readonly Uint8Array[]
  decode(bytes: Buffer): T & { readonly throttleTime: number }
}

export type RequestName = RawRequest<unknown>['api'] | keyof StockRequests

export function faultOf(code: number): BrokerFault {
  return errorCodes.find((fault) => fault.code === code) ?? { type: `error ${code}`, retriable: false }
}

/** Whether kafkajs threw this because of the broker's answer to a login. */
export function isLoginFailure(error: unknown): boolean {
  const { name, type } = error as { name?: string; type?: string }
  return name === 'KafkaJSSASLAuthenticationError' || (type?.includes('SASL') ?? false)
}

/** A connection logs in again when this share of its session is left. kafkajs would do so 10 s before the end. */
const SESSION_SHARE_LEFT = 0.15

type SaslExchange = (step: {
  request: { encode(): Buffer }
  response: { decode(bytes: Buffer): Buffer; parse(bytes: Buffer): Buffer }
}) => Promise<Buffer>

/** kafkajs's own OAUTHBEARER takes a refusal for success. Both messages of a step start with their length. */
function tokenAuthenticator(mechanism: string, tokens: TokenLogin) {
  return ({ host, saslAuthenticate }: { host: string; saslAuthenticate: SaslExchange }) => {
    const send = async (message: string): Promise<Buffer> => {
      const request = { encode: () => Buffer.concat(new WireWriter().bytes([Buffer.from(message)]).finish()) }
      return saslAuthenticate({ request, response: { decode: (bytes) => bytes.subarray(4), parse: (bytes) => bytes } })
    }
    return {
      async authenticate(): Promise<void> {
        const answer = await send(await tokens.message(host))
        // By RFC 7628, a refusal comes as a challenge, and only the answer to that brings the error.
        if (mechanism === 'OAUTHBEARER' && answer.length > 0) await send('\x01')
      },
    }
  }
}

const silent = { namespace: () => silent, debug() {}, info() {}, warn() {}, error() {} }

/** The Kafka protocol on one socket. The caller owns the socket and every timeout. */
export class ProtocolSession {
  readonly #connection
  #versions: Record<number, { maxVersion: number } | undefined> = {}

  constructor(
    address: Address,
    { clientId, login }: ClientConfig,
    tokens: TokenLogin | undefined,
    dial: (onConnect: () => void) => Socket,
  ) {
    this.#connection = new KafkaJsConnection({
      ...address,
      clientId,
      sasl: login && { ...login, authenticationProvider: tokens && tokenAuthenticator(login.mechanism, tokens) },
      logger: silent,
      socketFactory: ({ onConnect }: { onConnect: () => void }) => dial(onConnect),
      connectionTimeout: LONGEST_TIMER_MS,
      enforceRequestTimeout: false,
    })
    Object.defineProperty(this.#connection, 'reauthenticationThreshold', {
      get: () => Math.floor(SESSION_SHARE_LEFT * this.#connection.sessionLifetime.toNumber()),
    })
    // Left alone, an idle queue sets a timer every millisecond.
    const queue = this.#connection.requestQueue
    const schedule = queue.scheduleCheckPendingRequests.bind(queue)
    queue.scheduleCheckPendingRequests = () => queue.pending.length > 0 && schedule()
  }

  async open(): Promise<void> {
    await this.#connection.connect()
    const { apiVersions } = await this.#connection.send(requests.ApiVersions.protocol({ version: 0 })())
    this.#versions = Object.fromEntries(apiVersions.map((api: { apiKey: number }) => [api.apiKey, api]))
    this.#connection.setVersions(this.#versions)
    this.#connection.setSupportAuthenticationProtocol(true)
    await this.#connection.authenticate()
  }

  /** The time, by `Date.now`, until which a quota holds requests back. */
  get throttledUntil(): number {
    return this.#connection.requestQueue.throttledUntil
  }

  /** Takes one whole answer. */
  receive(frame: Buffer): void {
    // The empty rest of the last answer would make kafkajs copy this one.
    this.#connection.chunks = []
    this.#connection.processData(frame)
  }

  /** -1 if the broker does not take that request at all. */
  newestVersion(api: RequestName): number {
    return this.#versions[apiKeys[api]]?.maxVersion ?? -1
  }

  /** Error codes stay in the answer, in fields named `errorCode`. */
  stock<A extends keyof StockRequests>(api: A, parameters: StockRequests[A][0]): Promise<StockRequests[A][1]> {
    const { request, response } = lookup(this.#versions)(apiKeys[api], requests[api])(parameters)
    return this.#connection.send({ request, response: { decode: response.decode, parse: (data: unknown) => data } })
  }

  /** Goes straight to the queue, because `send` would copy the body three times. */
  async raw<T>({ api, version, body, decode }: RawRequest<T>): Promise<T> {
    const connection = this.#connection
    await connection.authenticate()
    connection.failIfNotConnected()
    const correlationId = connection.nextCorrelationId()
    const header = new WireWriter().int16(apiKeys[api]).int16(version).int32(correlationId).string(connection.clientId)
    const parts = [...header.finish(), ...body]
    const sendRequest = (): void => {
      const socket: Socket = connection.socket
      socket.cork()
      for (const part of new WireWriter().bytes(parts).finish()) socket.write(part)
      socket.uncork()
    }
    const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) =>
      connection.requestQueue.push({ entry: { correlationId, resolve, reject }, expectResponse: true, sendRequest }),
    )
    const answer = decode(payload)
    connection.requestQueue.maybeThrottle(answer.throttleTime)
    return answer
  }

  /** Stops its timers and fails its requests. */
  close(socket: Socket | undefined, reason: Error): void {
    this.#connection.requestQueue.destroy()
    socket?.emit('error', reason)
  }
}
