import { Agent, type IncomingMessage, request as httpRequest } from 'node:http'
import { text } from 'node:stream/consumers'
import type { ErrorBody } from '../../coordinator/http/refusal.js'
import { fromFailure, messageOf, MillraceError } from '../../shared/base/errors.js'
import { authorizationOf, type Credentials } from '../../shared/security/credentials.js'

export const LOCAL_CLUSTER = 'http://127.0.0.1:8083'

export interface CallOptions {
  readonly body?: object
  readonly signal?: AbortSignal
  /** For a call that waits for work of unknown length, such as a last checkpoint. */
  readonly patient?: boolean
  /** Takes the notices that came with an error. */
  readonly notify?: (message: string) => void
}

const SILENCE_MS = 30_000
/** Shorter than the time for which the server keeps an idle connection, so that the two never close it at once. */
const agent = new Agent({ keepAlive: true, timeout: 4000 })

/** Calls a coordinator's HTTP API, and throws its errors as they were thrown there. */
export class ApiClient {
  readonly #url: URL
  readonly #credentials: Credentials

  constructor(address: string, credentials: Credentials) {
    const full = address.includes('://') ? address : `http://${address}`
    if (!URL.canParse(full) || !/^https?:/i.test(full)) {
      throw new MillraceError('usage', `${address} is not the URL of a cluster.`, {
        hint: `Write it like ${LOCAL_CLUSTER}.`,
      })
    }
    this.#url = new URL(full)
    this.#credentials = credentials
  }

  async call<T>(method: string, path: string, options: CallOptions = {}): Promise<T> {
    const { origin } = this.#url
    const { status, content } = await this.#send(method, path, options).catch((error: NodeJS.ErrnoException) => {
      options.signal?.throwIfAborted()
      throw new MillraceError(
        'unreachable',
        `Cannot reach the cluster at ${origin} (${error.code ?? messageOf(error)}).`,
        {
          hint: hintFor(error),
        },
      )
    })
    const body = parsed(content)
    if (status === 200 && body) return body as T
    const failure = (body as Partial<ErrorBody> | undefined)?.millrace
    if (!failure) {
      const said = content.trim().split('\n')[0].slice(0, 200)
      throw new MillraceError(status === 403 ? 'forbidden' : 'unreachable', `${origin} answered ${status}: ${said}`, {
        hint: status === 403 ? undefined : 'Give the URL of the HTTP port of a Millrace coordinator.',
      })
    }
    for (const notice of failure.notices ?? []) options.notify?.(notice)
    const { code, message } = failure
    throw code === 'fault' || code === 'internal' ? fromFailure(failure) : new MillraceError(code, message, failure)
  }

  async #send(method: string, path: string, options: CallOptions): Promise<{ status: number; content: string }> {
    const secure = this.#url.protocol === 'https:'
    const request = secure ? (await import('node:https')).request : httpRequest
    const payload = Buffer.from(options.body ? JSON.stringify(options.body) : '')
    const sent = request(this.#url, {
      method,
      path: this.#url.pathname.replace(/\/$/, '') + path,
      headers: {
        'content-type': 'application/json',
        'content-length': payload.length,
        ...authorizationOf(this.#credentials),
      },
      ca: this.#credentials.ca,
      agent: secure ? undefined : agent,
      signal: options.signal,
      timeout: SILENCE_MS,
    })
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
    if (!response) return this.#send(method, path, options)
    return { status: response.statusCode!, content: await text(response) }
  }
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
