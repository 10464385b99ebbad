// A client of Confluent's Schema Registry API.
import type { ConnectionOptions } from 'node:tls'
import { MillraceError } from '../base/errors.js'
import { retry } from '../base/retry.js'
import { isPassingStatus, isTlsFault, MAX_REDIRECTS, reasonOf, sendRequest } from '../http/request.js'
import { loadTls } from '../kafka/tls.js'
import type { RegistryConfig } from './config.js'

export type SchemaKind = 'AVRO' | 'JSON' | 'PROTOBUF'

export interface RegisteredSchema {
  readonly id: number
  readonly kind: SchemaKind
  readonly schema: string
  /** All that it refers to, directly or not, each after those that it needs. */
  readonly references: readonly SchemaReference[]
}

export interface SchemaReference {
  /** What the referring schema calls it. */
  readonly name: string
  readonly schema: string
}

interface SchemaAnswer {
  readonly id: number
  readonly schema: string
  readonly schemaType?: SchemaKind
  readonly references?: readonly { readonly name: string; readonly subject: string; readonly version: number }[]
}

interface Answer {
  readonly status: number
  /** Where a redirect leads. */
  readonly location?: URL
  readonly body?: { readonly error_code?: number; readonly message?: string }
}

const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json'
/** How long a missing schema is not asked for again. */
const MISS_MS = 2000
const URL_HINT = "Check the URL. Apicurio serves this API under '/apis/ccompat/v6' or '/apis/ccompat/v7'."

export class RegistryClient {
  readonly #config: RegistryConfig
  readonly #signal?: AbortSignal
  /** What never changes once it exists: a schema by its id, and a version of a subject. */
  readonly #cache = new Map<string, Promise<SchemaAnswer | undefined>>()
  #tls?: Promise<ConnectionOptions>
  /** Which of the URLs is in use. */
  #server = 0

  constructor(config: RegistryConfig, signal?: AbortSignal) {
    this.#config = config
    this.#signal = signal
  }

  /** For messages. It holds no password. */
  get url(): string {
    return this.#config.urls[this.#server]
  }

  async subjects(): Promise<string[]> {
    return (await this.#call<string[]>('GET', '/subjects')) ?? []
  }

  /** Undefined if there is no such subject. */
  async latest(subject: string): Promise<RegisteredSchema | undefined> {
    const answer = await this.#call<SchemaAnswer>('GET', `${versionsOf(subject)}/latest`)
    return answer && this.#withReferences(answer)
  }

  /** Up to `limit` of the subject's latest versions, the newest first. */
  async versions(subject: string, limit: number): Promise<RegisteredSchema[]> {
    const numbers = (await this.#call<number[]>('GET', versionsOf(subject))) ?? []
    const found: RegisteredSchema[] = []
    for (const version of numbers.toSorted((a, b) => b - a).slice(0, limit)) {
      const answer = await this.#cachedGet(`${versionsOf(subject)}/${Number(version)}`)
      if (answer) found.push(await this.#withReferences(answer))
    }
    return found
  }

  /** Undefined if there is no such schema. */
  async schema(id: number): Promise<RegisteredSchema | undefined> {
    const answer = await this.#cachedGet(`/schemas/ids/${id}`)
    return answer && this.#withReferences({ ...answer, id })
  }

  /** Gives the schema's id. A schema that the subject already has is only looked up, which needs no right to write. */
  async register(subject: string, kind: SchemaKind, schema: string): Promise<number> {
    const body = { schema, schemaType: kind === 'AVRO' ? undefined : kind }
    const answer =
      (await this.#call<SchemaAnswer>('POST', `/subjects/${encodeURIComponent(subject)}`, body)) ??
      (await this.#call<SchemaAnswer>('POST', versionsOf(subject), body))
    if (answer && Number.isInteger(answer.id)) return answer.id
    throw new MillraceError('not-found', `${this.url} gave no id for a schema of ${subject}`, { hint: URL_HINT })
  }

  /** Deletes softly, so that the subject's records stay readable. Does nothing if there is no such subject. */
  async deleteSubject(subject: string): Promise<void> {
    await this.#call('DELETE', `/subjects/${encodeURIComponent(subject)}`)
  }

  async #withReferences(answer: SchemaAnswer): Promise<RegisteredSchema> {
    const references: SchemaReference[] = []
    const seen = new Set<string>()
    const follow = async (from: SchemaAnswer): Promise<void> => {
      for (const { name, subject, version } of from.references ?? []) {
        const path = `${versionsOf(subject)}/${version === -1 ? 'latest' : Number(version)}`
        if (seen.has(name + path)) continue
        seen.add(name + path)
        const target = await this.#cachedGet(`${path}?deleted=true`)
        if (!target) {
          const message = `Schema ${answer.id} refers to version ${version} of ${subject}, which ${this.url} lacks`
          throw new MillraceError('not-found', message)
        }
        await follow(target)
        references.push({ name, schema: target.schema })
      }
    }
    await follow(answer)
    return { id: answer.id, kind: answer.schemaType ?? guessKind(answer.schema), schema: answer.schema, references }
  }

  #cachedGet(path: string): Promise<SchemaAnswer | undefined> {
    if (!this.#cache.has(path)) {
      const forget = (): boolean => this.#cache.delete(path)
      const asked = this.#call<SchemaAnswer>('GET', path)
      this.#cache.set(path, asked)
      // A schema that is missing now may be registered later, and a failure may pass.
      asked.then((answer) => {
        if (!answer) setTimeout(forget, MISS_MS).unref()
      }, forget)
    }
    return this.#cache.get(path)!
  }

  /** Undefined if the registry says that what was asked for does not exist. */
  async #call<T>(method: string, path: string, content?: object): Promise<T | undefined> {
    const { tls, outageTimeout, urls } = this.#config
    if (tls) this.#tls ??= loadTls(tls)
    const secure = tls && (await this.#tls)
    const attempt = async (): Promise<Answer> => {
      const server = this.#server
      try {
        let answer = await this.#request(method, urls[server] + path, content, secure)
        for (let hops = 0; hops < MAX_REDIRECTS && answer.location && this.#isOwn(answer.location); hops++)
          answer = await this.#request(method, answer.location.href, content, secure)
        if (!isPassingStatus(answer.status)) return answer
        throw new Error(describe(answer))
      } catch (error) {
        this.#server = (server + 1) % urls.length
        throw error
      }
    }
    const policy = { patience: outageTimeout, signal: this.#signal, passing: (error: unknown) => !isTlsFault(error) }
    const answer = await retry(attempt, policy).catch((error: unknown) => {
      const message = `Cannot reach the schema registry at ${urls.join(', ')}: ${reasonOf(error)}`
      const hint = isTlsFault(error) ? 'Check the trust store and the key store.' : 'Check the URL, and that it is up.'
      throw new MillraceError('unreachable', message, { hint })
    })
    if (answer.status < 300 && answer.body) return answer.body as T
    // A wrong URL gives 404 too, and must not pass for a missing schema.
    if (answer.status === 404 && /^404\d\d$/.test(String(answer.body?.error_code))) return undefined
    throw this.#refusal(`${method} ${path}`, answer)
  }

  /** The login goes with each request, so a redirect may lead only to a given server, or to TLS on its host. */
  #isOwn({ origin, hostname, protocol }: URL): boolean {
    return this.#config.urls
      .map((url) => new URL(url))
      .some((own) => own.origin === origin || (own.hostname === hostname && protocol === 'https:'))
  }

  async #request(method: string, url: string, content?: object, secure?: ConnectionOptions): Promise<Answer> {
    const { authorization, requestTimeout } = this.#config
    const headers = { accept: MEDIA_TYPE, 'content-type': MEDIA_TYPE, ...(authorization && { authorization }) }
    const { status, location, text } = await sendRequest(new URL(url), {
      method,
      headers,
      body: content && JSON.stringify(content),
      timeout: requestTimeout,
      tls: secure,
      signal: this.#signal,
    })
    return { status, location, body: parseBody(text) }
  }

  #refusal(request: string, answer: Answer): MillraceError {
    const message = `The schema registry at ${this.url} answered ${request} with ${describe(answer)}`
    if (answer.status === 401 || answer.status === 403) {
      return new MillraceError('forbidden', message, { hint: 'Check the user and the password, and their rights.' })
    }
    if (answer.location && !this.#isOwn(answer.location)) {
      const hint = `It redirects to ${answer.location.origin}. If that is the registry, give its URL.`
      return new MillraceError('invalid-option', message, { hint })
    }
    if (answer.status === 409) {
      const hint =
        "The schema breaks the subject's rule of compatibility. Keep to the earlier columns and types, make new columns nullable, or use another subject."
      return new MillraceError('type-mismatch', message, { hint })
    }
    return new MillraceError('invalid-option', message, { hint: answer.status === 422 ? undefined : URL_HINT })
  }
}

function versionsOf(subject: string): string {
  return `/subjects/${encodeURIComponent(subject)}/versions`
}

function parseBody(body: string): Answer['body'] {
  try {
    return JSON.parse(body) as Answer['body']
  } catch {
    return undefined
  }
}

function describe({ status, body }: Answer): string {
  if (!body) return `HTTP ${status}, not in JSON`
  return body.message ? `HTTP ${status}: ${String(body.message).slice(0, 1000)}` : `HTTP ${status}`
}

/** Confluent's registry names every kind but Avro. Apicurio may name none. */
function guessKind(schema: string): SchemaKind {
  const json = parseBody(schema) as Record<string, unknown> | undefined
  if (!json) return 'PROTOBUF'
  return json.$schema || json.type === 'object' ? 'JSON' : 'AVRO'
}
