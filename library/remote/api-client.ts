import { Agent, type ClientRequest, type IncomingMessage, request as httpRequest } from 'node:http'
import { text } from 'node:stream/consumers'
import type { ErrorBody } from '../../coordinator/http/refusal.js'
import { fromFailure, messageOf, MillraceError } from '../../shared/base/errors.js'
import { COORDINATORS_HEADER } from '../../shared/contract/coordinators.js'
import { authorizationOf, type Credentials } from '../../shared/security/credentials.js'
import { ClusterAddresses } from './cluster-addresses.js'

export interface CallOptions {
  readonly body?: object
  readonly signal?: AbortSignal
  /** For a call that waits for work of unknown length, such as a last checkpoint. */
  readonly patient?: boolean
  /** Takes the notices that came with an error. */
  readonly notify?: (message: string) => void
}

interface Answer {
  readonly origin: string
  readonly status: number
  readonly content: string
  /** In place of the content, where that was asked for and the status is 200. */
  readonly stream?: IncomingMessage
}

type SendOptions = CallOptions & { readonly streams?: boolean }

const SILENCE_MS = 30_000
/** A server sends something on a stream every 5 s. */
const STREAM_SILENCE_MS = 12_000
const CONNECT_MS = 3500
const PROBE_MS = 3000
/** A coordinator that has answered this lately is called without a probe. */
const TRUSTED_MS = 1000
/** Shorter than the time for which the server keeps an idle connection, so that the two never close it at once. */
const agent = new Agent({ keepAlive: true, timeout: 4000 })

/** Calls a coordinator's HTTP API, and throws its errors as they were thrown there. */
export class ApiClient {
  readonly #addresses: ClusterAddresses
  readonly #credentials: Credentials
  #answeredAt = -Infinity

  /** `addresses` is a URL, or several with commas between. */
  constructor(addresses: string, credentials: Credentials) {
    this.#addresses = new ClusterAddresses(addresses)
    this.#credentials = credentials
  }

  async call<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    const answer = await this.#sendToAny(method, path, options)
    const body = parsed(answer.content)
    if (answer.status === 200 && body) return body as T
    throw refusalOf(answer, options)
  }

  /** For an answer that goes on. It is destroyed if it is silent for too long. */
  async open(method: string, path: string, options: CallOptions): Promise<IncomingMessage> {
    const answer = await this.#sendToAny(method, path, { ...options, streams: true })
    if (answer.stream) return answer.stream
    throw refusalOf(answer, options)
  }

  /** A request that may have arrived is never sent again, but the next call goes to another coordinator. */
  async #sendToAny(method: string, path: string, options: SendOptions): Promise<Answer> {
    if (this.#addresses.all.length > 1 && performance.now() > this.#answeredAt + TRUSTED_MS)
      await this.#passOverFrozen(options.signal)
    const deadline = performance.now() + SILENCE_MS
    const tried = new Set<string>()
    for (;;) {
      const url = this.#addresses.current
      tried.add(url.origin)
      try {
        const answer = await this.#send(url, method, path, options)
        if (answer.status === 503) this.#addresses.giveUp(url)
        return answer
      } catch (caught) {
        options.signal?.throwIfAborted()
        this.#addresses.giveUp(url)
        const error = caught as NodeJS.ErrnoException
        const hasOthers = this.#addresses.all.some(({ origin }) => !tried.has(origin))
        // A load balancer may still send some connections to a machine that is lost.
        const mayPass = error.code === 'ETIMEDOUT' && performance.now() < deadline
        if (wasNeverSent(error) && (hasOthers || mayPass)) continue
        const message = `Cannot reach the cluster at ${[...tried].join(' or ')} (${error.code ?? messageOf(error)}).`
        throw new MillraceError('unreachable', message, { hint: hintFor(error) })
      }
    }
  }

  /** A frozen coordinator still takes connections, and would keep a request that cannot be sent again. */
  async #passOverFrozen(signal: AbortSignal | undefined): Promise<void> {
    // If none answers, this comes round to the first again.
    for (let left = this.#addresses.all.length; left > 0 && !signal?.aborted; left--) {
      const url = this.#addresses.current
      try {
        await this.#send(url, 'GET', '/healthz', { signal: AbortSignal.timeout(PROBE_MS) })
        return
      } catch {
        this.#addresses.giveUp(url)
      }
    }
  }

  async #send(url: URL, method: string, path: string, options: SendOptions): Promise<Answer> {
    const secure = url.protocol === 'https:'
    const request = secure ? (await import('node:https')).request : httpRequest
    const payload = Buffer.from(options.body ? JSON.stringify(options.body) : '')
    const sent = request(url, {
      method,
      path: url.pathname.replace(/\/$/, '') + path,
      headers: {
        'content-type': 'application/json',
        'content-length': payload.length,
        ...authorizationOf(this.#credentials),
      },
      ca: this.#credentials.ca,
      agent: secure ? undefined : agent,
      signal: options.signal,
      timeout: options.streams ? STREAM_SILENCE_MS : SILENCE_MS,
    })
    limitConnecting(sent)
    if (!options.patient) sent.on('timeout', () => sent.destroy(new Error('it does not answer')))
    const response = await new Promise<IncomingMessage | undefined>((resolve, reject) => {
      // The server closed an idle connection while this process was too busy to notice, and so never saw the request.
      const stale = ({ code }: NodeJS.ErrnoException): boolean =>
        sent.reusedSocket && (code === 'ECONNRESET' || code === 'EPIPE')
      sent
        .on('response', resolve)
        .on('error', (error) => (stale(error) ? resolve(undefined) : reject(error)))
        .end(payload)
    })
    if (!response) return this.#send(url, method, path, options)
    this.#answeredAt = performance.now()
    this.#addresses.learn(String(response.headers[COORDINATORS_HEADER] ?? ''), url)
    const head = { origin: url.origin, status: response.statusCode! }
    if (options.streams && head.status === 200) return { ...head, content: '', stream: response }
    return { ...head, content: await text(response) }
  }
}

function refusalOf({ origin, status, content }: Answer, { notify }: CallOptions): Error {
  const failure = (parsed(content) as Partial<ErrorBody> | undefined)?.millrace
  if (!failure) {
    const said = content.trim().split('\n')[0].slice(0, 200)
    return new MillraceError(status === 403 ? 'forbidden' : 'unreachable', `${origin} answered ${status}: ${said}`, {
      hint: status === 403 ? undefined : 'Give the URL of the HTTP port of a Millrace coordinator.',
    })
  }
  for (const notice of failure.notices ?? []) notify?.(notice)
  return errorOf(failure)
}

export function errorOf(failure: ErrorBody['millrace']): Error {
  const { code, message } = failure
  return code === 'fault' || code === 'internal' ? fromFailure(failure) : new MillraceError(code, message, failure)
}

function limitConnecting(request: ClientRequest): void {
  request.once('socket', (socket) => {
    const giveUp = (): void => {
      const timeout = Object.assign(new Error('it takes no connection'), { code: 'ETIMEDOUT', syscall: 'connect' })
      if (socket.connecting) request.destroy(timeout)
    }
    // The immediate lets a process that was busy see first that the connection has been made.
    if (socket.connecting) setTimeout(() => setImmediate(giveUp), CONNECT_MS).unref()
  })
}

/** Node tries each address of a name, and gives all their errors in one. */
function wasNeverSent(error: NodeJS.ErrnoException): boolean {
  return error instanceof AggregateError || error.syscall === 'connect' || error.syscall === 'getaddrinfo'
}

function hintFor({ code = '' }: NodeJS.ErrnoException): string {
  if (/CERT|SIGNATURE/.test(code)) return 'Call it by a name in its certificate, and name the issuer with --tls-ca.'
  if (/^(EPROTO|ECONNRESET|ERR_SSL)/.test(code)) return 'Use https:// if it has --tls-cert, and otherwise http://.'
  return 'Start one with `millrace serve`, or give the URL of its HTTP port.'
}

function parsed(content: string): unknown {
  try {
    return JSON.parse(content)
  } catch {
    return undefined
  }
}
