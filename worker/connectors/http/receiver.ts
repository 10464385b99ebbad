// Gets one request to the receiver: through its redirects, its outages and its throttling.
import { setMaxListeners } from 'node:events'
import { readFile } from 'node:fs/promises'
import * as http from 'node:http'
import * as https from 'node:https'
import { setTimeout as sleep } from 'node:timers/promises'
import { type ConnectionOptions, createSecureContext } from 'node:tls'
import { formatDuration } from '../../../shared/base/durations.js'
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import { basicLogin } from '../../../shared/http/basic-login.js'
import {
  type HttpAnswer,
  isPassingStatus,
  isTlsFault,
  MAX_REDIRECTS,
  reasonOf,
  sendRequest,
} from '../../../shared/http/request.js'
import { allowedUrl } from '../../../shared/security/hosts.js'
import type { SinkContext } from '../connector.js'
import type { HttpTable } from './options.js'

export interface Message {
  readonly method: string
  readonly body: Uint8Array
  readonly idempotencyKey: string
  /** An earlier run may have sent it. */
  readonly mayRepeat: boolean
}

/** The receiver will not take what a request holds. */
export interface Refusal {
  readonly status: number
  readonly error: MillraceError
}

const FIRST_PAUSE_MS = 100
const LONGEST_PAUSE_MS = 10_000
const LONGEST_RETRY_AFTER_MS = 3_600_000
const WARN_AFTER_MS = 1000
const WARN_EVERY_MS = 30_000
const MAX_ANSWER_BYTES = 64 << 10
const SHOWN_ANSWER_LENGTH = 200
const CONFLICT = 409
/** What these say is about the table's options, and not about its rows. */
const LOGIN_STATUSES = [401, 403, 407]
const ADDRESS_STATUSES = [402, 404, 405, 406, 410, 414, 415, 421, 426, 431]

export class Receiver {
  readonly #table: HttpTable
  readonly #context: SinkContext
  readonly #headers: Readonly<Record<string, string>>
  readonly #agents: Readonly<Record<string, http.Agent>>
  readonly #closing = new AbortController()
  readonly #signal: AbortSignal
  /** From then on, what looks like a mistake in the options is more likely an outage or a change of passwords. */
  #hasWorked = false
  /** No request starts before this time, as a Retry-After has asked. */
  #pausedUntil = 0
  #warnedAt = -Infinity

  static async open(table: HttpTable, context: SinkContext, hasWorked: boolean): Promise<Receiver> {
    const receiver = new Receiver(table, context, await loadCertificates(table))
    receiver.#hasWorked = hasWorked
    return receiver
  }

  private constructor(table: HttpTable, context: SinkContext, tls: ConnectionOptions) {
    this.#table = table
    this.#context = context
    const { authorization } = table.headers
    const isUserInfo = authorization !== undefined && /^[^\s:]+:/.test(authorization)
    this.#headers = { ...table.headers, ...(isUserInfo && { authorization: basicLogin(authorization) }) }
    this.#agents = {
      'http:': new http.Agent({ keepAlive: true }),
      'https:': new https.Agent({ keepAlive: true, ...tls }),
    }
    this.#signal = AbortSignal.any([context.signal, this.#closing.signal])
    setMaxListeners(0, this.#signal)
  }

  /** Resolves once the receiver has accepted the message, or has refused its content. */
  async send(message: Message): Promise<Refusal | undefined> {
    let failingSince: number | undefined
    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      while (this.#pausedUntil > performance.now()) await this.#sleep(this.#pausedUntil - performance.now())
      this.#context.checkLease()
      const answer = await this.#attempt(message)
      if (typeof answer !== 'string') {
        if (failingSince !== undefined && !isPassingStatus(answer.status)) this.#context.reportOutage?.(undefined)
        if (this.#accepts(answer)) return undefined
        // A receiver that is still at work on an earlier attempt with the same key answers with a conflict.
        const isRepeat = message.mayRepeat || failingSince !== undefined
        if (!isPassingStatus(answer.status) && !(answer.status === CONFLICT && isRepeat)) return this.#refusal(answer)
        this.#pausedUntil = Math.max(this.#pausedUntil, performance.now() + retryAfter(answer))
      }
      failingSince ??= performance.now()
      this.#warnOrGiveUp(typeof answer === 'string' ? answer : describe(answer), failingSince)
      await this.#sleep(pause * (0.5 + Math.random() / 2))
    }
  }

  close(): void {
    this.#closing.abort()
    for (const agent of Object.values(this.#agents)) agent.destroy()
  }

  /** Gives the last answer, or the reason why none came. */
  async #attempt(message: Message): Promise<HttpAnswer | string> {
    let { url } = this.#table
    try {
      for (let hops = 0; ; hops++) {
        const answer = await this.#request(url, message)
        const { location } = answer
        // A redirect may not take the rows out of TLS.
        const isSafe = location?.protocol === 'https:' || location?.protocol === url.protocol
        if (!isSafe || hops === MAX_REDIRECTS || this.#accepts(answer)) return answer
        url = this.#allowedRedirect(location!)
      }
    } catch (error) {
      this.#signal.throwIfAborted()
      if (error instanceof MillraceError) throw error
      if (!isTlsFault(error)) return `gives no answer (${reasonOf(error)})`
      const hint = "Name the authority of its certificate in 'http.security.cert.server', and check the URL's scheme."
      throw this.#mistake('forbidden', `cannot be reached with TLS (${reasonOf(error)})`, hint)
    }
  }

  #request(url: URL, { method, body, idempotencyKey }: Message): Promise<HttpAnswer> {
    const { url: own, options } = this.#table
    // Any of the table's headers may be a secret, which is only for the server that the table names.
    const isOwn =
      url.origin === own.origin || (url.hostname === own.hostname && url.origin === `https://${own.hostname}`)
    const headers = isOwn ? this.#headers : { 'content-type': this.#headers['content-type'] }
    return sendRequest(url, {
      method,
      headers: { 'user-agent': 'millrace', ...headers, 'idempotency-key': idempotencyKey },
      body,
      timeout: options['http.sink.request.timeout'],
      maxAnswerBytes: MAX_ANSWER_BYTES,
      agent: this.#agents[url.protocol],
      signal: this.#signal,
    })
  }

  #allowedRedirect(location: URL): URL {
    try {
      return allowedUrl(location)
    } catch (error) {
      const { code, message, hint } = error as MillraceError
      throw new MillraceError(code, this.#about(`redirects to another host. ${message}`), { hint })
    }
  }

  #accepts({ status }: HttpAnswer): boolean {
    const alsoAccepted = this.#table.options['http.sink.error.code.exclude']
    const isAccepted = (status >= 200 && status < 300) || alsoAccepted?.test(String(status)) === true
    this.#hasWorked ||= isAccepted
    return isAccepted
  }

  /** Throws unless the rows are at fault. */
  #refusal(answer: HttpAnswer): Refusal {
    const { status } = answer
    if (LOGIN_STATUSES.includes(status)) {
      throw this.#mistake('forbidden', describe(answer), "Check the login in the table's headers or URL.")
    }
    if (ADDRESS_STATUSES.includes(status)) {
      throw this.#mistake('invalid-option', describe(answer), "Check 'url', 'insert-method' and the headers.")
    }
    const exclude = `If that answer means success, list ${status} in 'http.sink.error.code.exclude'.`
    if (status < 400) {
      throw this.#mistake('invalid-option', describe(answer), `Give the URL that takes the rows. ${exclude}`)
    }
    const hint = status === CONFLICT ? exclude : undefined
    return { status, error: new MillraceError('bad-value', this.#about(describe(answer)), { hint }) }
  }

  #mistake(code: 'forbidden' | 'invalid-option', what: string, hint: string): MillraceError {
    return new MillraceError(this.#hasWorked ? 'unreachable' : code, this.#about(what), { hint })
  }

  /** Returns if the request may be tried again. A restart would forget a Retry-After, so none comes during one. */
  #warnOrGiveUp(trouble: string, failingSince: number): void {
    const now = performance.now()
    const asked = this.#pausedUntil - now
    this.#context.reportOutage?.(this.#about(trouble))
    if (now - failingSince >= this.#table.options['http.sink.retry.timeout'] && asked <= 0) {
      const hint = 'Check the URL, and that the receiver is up. Its rows wait in the checkpoint.'
      throw new MillraceError('unreachable', this.#about(trouble), { hint })
    }
    if (Math.max(now - failingSince, asked) < WARN_AFTER_MS || now - this.#warnedAt < WARN_EVERY_MS) return
    this.#warnedAt = now
    const when = asked >= WARN_AFTER_MS ? ` in ${formatDuration(Math.round(asked / 1000) * 1000)}, as it asks` : ''
    this.#context.warn(`${this.#about(trouble)}. Trying again${when}.`)
  }

  /** The rest of the URL may be a secret. */
  #about(what: string): string {
    return `The receiver of table ${this.#table.name}, at ${this.#table.url.origin}, ${what}`
  }

  #sleep(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.#signal })
  }
}

/** The answer to a login or a wrong path may quote it, and so is not shown. */
function describe({ status, text }: HttpAnswer): string {
  const mayQuoteSecret = status < 400 || LOGIN_STATUSES.includes(status) || ADDRESS_STATUSES.includes(status)
  const shown = mayQuoteSecret
    ? ''
    : text
        .slice(0, SHOWN_ANSWER_LENGTH)
        .replace(/[\s\p{Cc}]+/gu, ' ')
        .trim()
  return `answers with HTTP ${status}${shown && ` (${shown})`}`
}

/** In milliseconds. A date is compared with the receiver's own clock, if the answer shows that. */
function retryAfter({ headers }: HttpAnswer): number {
  const { 'retry-after': text = '', date = '' } = headers
  const wait = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - (Date.parse(date) || Date.now())
  return wait > 0 ? Math.min(wait, LONGEST_RETRY_AFTER_MS) : 0
}

async function loadCertificates({ name, options, certificates }: HttpTable): Promise<ConnectionOptions> {
  const read = async (path: string): Promise<string> => {
    const text = await readFile(path, 'utf8')
    if (text.includes('-----BEGIN ')) return text
    throw new Error(`${path} is not in PEM form`)
  }
  const { trusted, cert, key } = certificates
  try {
    const secureContext = createSecureContext({
      ca: trusted.length > 0 ? await Promise.all(trusted.map(read)) : undefined,
      cert: cert && (await read(cert)),
      key: key && (await read(key)),
    })
    return { secureContext, rejectUnauthorized: !options['http.security.cert.server.allowSelfSigned'] }
  } catch (error) {
    throw new MillraceError('invalid-option', `Cannot use the certificates of table ${name}: ${messageOf(error)}`, {
      hint: "The files of 'http.security.*' must be PEM, without a password, and on every worker.",
    })
  }
}
