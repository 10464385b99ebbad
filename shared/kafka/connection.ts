import { connect, isIP, type Socket } from 'node:net'
import { connect as connectTls, type ConnectionOptions, type TLSSocket } from 'node:tls'
import { LONGEST_TIMER_MS } from '../base/durations.js'
import { messageOf, MillraceError } from '../base/errors.js'
import { type Address, type ClientConfig, showAddress } from './config.js'
import { ConnectionError, NONE, OPERATION_NOT_ATTEMPTED, refusal } from './errors.js'
import { readFrames } from './frames.js'
import {
  faultOf,
  isLoginFailure,
  ProtocolSession,
  type RawRequest,
  type RequestName,
  type StockRequests,
} from './kafkajs.js'
import type { Login } from './logins/config.js'
import type { TokenLogin } from './logins/token-login.js'

const KEEP_ALIVE_MS = 30_000
const PROTOCOL_HINT = "Check that 'properties.security.protocol' and any client certificate fit that listener."

const REASONS: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'the connection was refused',
  ENOTFOUND: 'the host name is not known',
  EAI_AGAIN: 'the host name is not known',
}

const LOGIN_HINTS: Readonly<Record<Login['kind'], string>> = {
  password: "Check 'properties.sasl.jaas.config', 'properties.sasl.mechanism' and 'properties.security.protocol'.",
  oauth: 'Check that the listener takes OAUTHBEARER, and tokens with this issuer, audience, scope and extensions.',
  iam: "Check that the listener takes IAM, and that the process's role may do kafka-cluster:Connect.",
}

/** What a connection needs besides the config, loaded from files and libraries. */
export interface Security {
  readonly tls?: ConnectionOptions
  readonly tokens?: TokenLogin
}

/** One socket to one broker. After any failure it stays closed, so that no late answer is taken for a new one. */
export class Connection {
  readonly #address: string
  readonly #config: ClientConfig
  readonly #tokens?: TokenLogin
  readonly #session: ProtocolSession
  readonly #waiting = new Set<(error: Error) => void>()
  #socket?: Socket
  #failure?: Error
  #answered = false
  readonly opened: Promise<void>

  constructor(address: Address, config: ClientConfig, { tls, tokens }: Security) {
    this.#address = showAddress(address)
    this.#config = config
    this.#tokens = tokens
    this.#session = new ProtocolSession(address, config, tokens, (onConnect) => {
      const { host, port } = address
      const servername = isIP(host) ? undefined : host
      const onread = readFrames(
        (frame) => this.#session.receive(frame),
        (error) => this.close(this.#explain(error)),
      )
      const options = { host, port, onread }
      const socket = tls ? connectTls({ ...options, servername, ...tls }, onConnect) : connect(options, onConnect)
      socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
      socket.on('error', (error) => this.close(this.#explain(error)))
      socket.on('end', () => this.close(this.#lost('it closed the connection')))
      this.#socket = socket
      return socket
    })
    this.opened = this.#guard(() => this.#session.open(), config.connectTimeout)
  }

  get closed(): boolean {
    return this.#failure !== undefined
  }

  newestVersion(api: RequestName): number {
    return this.#session.newestVersion(api)
  }

  /** Throws the first error in the answer. `action` completes "Kafka refused to". */
  async call<A extends keyof StockRequests>(
    api: A,
    parameters: StockRequests[A][0],
    action: string,
  ): Promise<StockRequests[A][1]> {
    this.#requireVersion(api, 0)
    const answer = await this.#guard(() => this.#session.stock(api, parameters), this.#config.requestTimeout)
    this.#answered = true
    check(errorCodesIn(answer).find((code) => code !== NONE && code !== OPERATION_NOT_ATTEMPTED) ?? NONE, action)
    return answer
  }

  /** `wait` is the time for which the request asks the broker to hold it. */
  async send<T>(request: RawRequest<T>, wait = 0): Promise<T> {
    this.#requireVersion(request.api, request.version)
    const answer = await this.#guard(() => this.#session.raw(request), this.#config.requestTimeout + wait)
    this.#answered = true
    return answer
  }

  close(reason: Error): void {
    if (this.#failure) return
    this.#failure = reason
    for (const reject of this.#waiting) reject(reason)
    this.#session.close(this.#socket, reason)
    this.#socket?.destroy()
  }

  #requireVersion(api: RequestName, version: number): void {
    const newest = this.newestVersion(api)
    if (version <= newest) return
    const offer = newest < 0 ? `no ${api} requests` : `${api} requests only up to version ${newest}, and not ${version}`
    const hint = /Txn|ProducerId/.test(api)
      ? 'Writing needs idempotent producers, and exactly-once needs transactions.'
      : undefined
    throw new MillraceError('unsupported', `The Kafka broker at ${this.#address} takes ${offer}`, { hint })
  }

  #guard<T>(action: () => Promise<T>, timeout: number): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure)
    const expire = (): void => {
      // The time for which a quota holds the request back is no silence of the broker.
      const left = this.#session.throttledUntil + timeout - Date.now()
      if (left > 0) timer = setTimeout(expire, Math.min(left, LONGEST_TIMER_MS))
      else this.close(this.#lost(`no answer came in ${timeout / 1000} s`))
    }
    let timer = setTimeout(expire, Math.min(timeout, LONGEST_TIMER_MS))
    let fail: (error: Error) => void
    return new Promise<T>((resolve, reject) => {
      fail = reject
      this.#waiting.add(fail)
      action().then(resolve, (error) => this.close(this.#explain(error)))
    }).finally(() => {
      clearTimeout(timer)
      this.#waiting.delete(fail)
    })
  }

  #explain(error: unknown): Error {
    if (error instanceof MillraceError || error instanceof ConnectionError) return this.#passingIfRenewal(error)
    if (isLoginFailure(error)) {
      this.#tokens?.refused()
      const login = this.#config.login!
      const who = login.kind === 'iam' ? 'with IAM' : `of '${login.kind === 'oauth' ? login.clientId : login.username}'`
      const message = `The Kafka broker at ${this.#address} refused the ${login.mechanism} login ${who}`
      return this.#passingIfRenewal(new MillraceError('forbidden', message, { hint: LOGIN_HINTS[login.kind] }))
    }
    if ((this.#socket as TLSSocket | undefined)?.authorizationError) {
      const message = `The certificate of the Kafka broker at ${this.#address} is not trusted: ${messageOf(error)}`
      const hint = "Name its authority in 'properties.ssl.truststore.location', and use a host name that it lists."
      return new MillraceError('forbidden', message, { hint })
    }
    const { code = '', reason } = error as { code?: string; reason?: string }
    if (code in REASONS) return new ConnectionError(`the Kafka broker at ${this.#address}`, REASONS[code])
    return this.#lost(reason ?? (messageOf(error) || code))
  }

  /** A login that fails on a connection in use may only have come too soon after the last. A new connection will tell. */
  #passingIfRenewal(error: Error): Error {
    return this.#answered ? this.#lost(error.message) : error
  }

  /** A broker hangs up without a word on a client that speaks the wrong security protocol. */
  #lost(reason: string): ConnectionError {
    const suspect = !this.#answered && this.#socket?.connecting === false
    return new ConnectionError(`the Kafka broker at ${this.#address}`, reason, suspect ? PROTOCOL_HINT : undefined)
  }
}

/** Throws for a broker's error code. `action` completes "Kafka refused to". */
export function check(code: number, action: string): void {
  if (code !== NONE) throw errorOf(code, action)
}

export function errorOf(code: number, action: string): Error {
  return refusal(faultOf(code), action)
}

function errorCodesIn(answer: unknown): number[] {
  if (typeof answer !== 'object' || answer === null) return []
  return Object.entries(answer).flatMap(([name, value]) => (name === 'errorCode' ? [value] : errorCodesIn(value)))
}
