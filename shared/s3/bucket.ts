import { setMaxListeners } from 'node:events'
import { STATUS_CODES } from 'node:http'
import {
  type _Object,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectOutput,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ServiceException,
} from '@aws-sdk/client-s3'
import { type ErrorCode, messageOf, MillraceError } from '../base/errors.js'
import { retry } from '../base/retry.js'
import { asBuffer } from '../values/bytes.js'
import { addRequestFields } from './request-fields.js'

export interface S3Timeouts {
  /** Milliseconds for one request, beyond the time that its bytes take. */
  readonly request: number
  /** For how many milliseconds a request that fails is tried again. */
  readonly outage: number
}

/** One attempt. It passes `options` to the SDK, and calls `allowFor` to extend its timeout by the time for so many bytes. */
type Request<T> = (options: { abortSignal: AbortSignal }, allowFor: (bytes: number) => void) => Promise<T>

const TIMEOUTS: S3Timeouts = { request: 10_000, outage: 10_000 }
/** A transfer slower than this counts as stuck. */
const BYTES_PER_MS = 200
/** The request itself is at fault, so the same answer would come again. */
const FINAL_ANSWERS = /^(KeyTooLong|EntityToo|InvalidPart|NoSuchUpload|InvalidURI|InvalidRange)|InvalidObjectName/
const CREDENTIALS = 'Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, AWS_PROFILE, or the role of the machine.'

export interface BucketSettings {
  /** What is kept there, for messages: `the store s3://lab/team`. */
  readonly place: string
  readonly timeouts?: S3Timeouts
  /** Ends every request, and every pause between attempts. */
  readonly signal?: AbortSignal
  /** Hears once of each outage, as soon as a request is to be tried again. */
  readonly warn?: (message: string) => void
}

/** For a request to which "access denied" is an answer, and so no error to wait out. */
export interface Probe {
  readonly mayBeDenied?: boolean
}

export interface Listing {
  readonly objects: _Object[]
  /** Each ends with a slash. Only a shallow listing has them. */
  readonly folders: string[]
}

/**
 * Requests that are timed, tried again, and explained when they fail. The standard AWS environment variables say where S3
 * is and who asks.
 */
export class Bucket {
  readonly client = connect()
  /** Its settings are known to be right. Then a refused login too is an outage, and only a request's own fault is final. */
  hasWorked = false
  readonly #name: string
  readonly #place: string
  readonly #timeouts: S3Timeouts
  readonly #signal: AbortSignal
  readonly #warn?: (message: string) => void
  /** How many requests are being tried again. */
  #failing = 0

  constructor(name: string, { place, timeouts = TIMEOUTS, signal, warn }: BucketSettings) {
    this.#name = name
    this.#place = place
    this.#warn = warn
    this.#timeouts = timeouts
    this.#signal = AbortSignal.any(signal ? [signal] : [])
    // Each request under way listens, and Parquet asks for all its columns at once.
    setMaxListeners(0, this.#signal)
  }

  address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#name, Key: key }
  }

  /** Undefined if there is no such object, or if a part is asked of one that no longer has the tag. */
  get(key: string, part?: { start: number; end: number; tag?: string }): Promise<Buffer | undefined> {
    const input = { ...this.address(key), Range: part && `bytes=${part.start}-${part.end - 1}`, IfMatch: part?.tag }
    return this.send(`read ${key}`, async (options, allowFor) => {
      const object = await this.client.send(new GetObjectCommand(input), options).catch(unlessAbsentOrReplaced)
      if (!object) return undefined
      allowFor(object.ContentLength ?? 0)
      const bytes = asBuffer(await object.Body!.transformToByteArray())
      // Not every server honours the condition, or quotes a tag in a listing.
      const isReplaced = part?.tag && part.tag.replaceAll('"', '') !== object.ETag?.replaceAll('"', '')
      return isReplaced ? undefined : bytes
    })
  }

  head(key: string, probe?: Probe): Promise<HeadObjectOutput | undefined> {
    return this.send(
      `read ${key}`,
      (options) => this.client.send(new HeadObjectCommand(this.address(key)), options).catch(unlessAbsent),
      probe,
    )
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    await this.send(`write ${key}`, (options, allowFor) => {
      allowFor(bytes.length)
      return this.client.send(new PutObjectCommand({ ...this.address(key), Body: bytes }), options)
    })
  }

  async delete(key: string): Promise<void> {
    await this.send(`delete ${key}`, (options) =>
      this.client.send(new DeleteObjectCommand(this.address(key)), options).catch(unlessAbsent),
    )
  }

  /** What starts with `prefix`: all of it, that up to the next slash, or only enough to tell whether there is any. */
  async list(prefix: string, reach: 'deep' | 'shallow' | 'first' = 'deep', probe?: Probe): Promise<Listing> {
    const found: Listing = { objects: [], folders: [] }
    const input = {
      Bucket: this.#name,
      Prefix: prefix,
      Delimiter: reach === 'shallow' ? '/' : undefined,
      MaxKeys: reach === 'first' ? 1 : undefined,
    }
    let next: string | undefined
    do {
      const page = await this.send(
        `list ${prefix || 'objects'}`,
        (options) => this.client.send(new ListObjectsV2Command({ ...input, ContinuationToken: next }), options),
        probe,
      )
      found.objects.push(...(page.Contents ?? []))
      found.folders.push(...(page.CommonPrefixes ?? []).map(({ Prefix }) => Prefix!))
      next = page.IsTruncated ? page.NextContinuationToken : undefined
    } while (next && !(reach === 'first' && found.objects.length > 0))
    return found
  }

  /** `action` goes into messages, after "Cannot". */
  async send<T>(action: string, request: Request<T>, { mayBeDenied = false }: Probe = {}): Promise<T> {
    const passing = (error: unknown): boolean => {
      if (mayBeDenied && statusOf(error) === 403) return false
      return this.hasWorked ? !FINAL_ANSWERS.test((error as Error).name) : isTransient(error)
    }
    let hasFailed = false
    const onRetry = (error: unknown): void => {
      if (hasFailed) return
      hasFailed = true
      this.#failing++
      if (this.#failing > 1) return
      this.#warn?.(`${this.#explain(action, error, true).message.replace(/\.$/, '')}. Millrace keeps trying.`)
    }
    try {
      const policy = { patience: this.#timeouts.outage, signal: this.#signal, passing, onRetry }
      return await retry(() => this.#attempt(request), policy)
    } catch (error) {
      this.#signal.throwIfAborted()
      throw this.#explain(action, error, passing(error))
    } finally {
      if (hasFailed) this.#failing--
    }
  }

  /** The SDK's own timeouts cover neither the search for credentials nor the body of an answer. */
  #attempt<T>(request: Request<T>): Promise<T> {
    const abort = new AbortController()
    const end = (): void => abort.abort()
    this.#signal.throwIfAborted()
    this.#signal.addEventListener('abort', end)
    let timer: NodeJS.Timeout | undefined
    return new Promise<T>((resolve, reject) => {
      const allowFor = (bytes: number): void => {
        clearTimeout(timer)
        const limit = Math.ceil(this.#timeouts.request + bytes / BYTES_PER_MS)
        timer = setTimeout(() => {
          reject(new Error(`no answer in ${limit} ms`))
          abort.abort()
        }, limit)
      }
      allowFor(0)
      request({ abortSignal: abort.signal }, allowFor).then(resolve, reject)
    }).finally(() => {
      clearTimeout(timer)
      this.#signal.removeEventListener('abort', end)
    })
  }

  #explain(action: string, cause: unknown, passes: boolean): MillraceError {
    const { name, code } = cause as NodeJS.ErrnoException
    const status = statusOf(cause)
    const reason =
      status === undefined ? messageOf(cause) || code : `${answerOf(cause as Error, status)} (HTTP ${status})`
    const message = `Cannot ${action} in ${this.#place}${passes ? serverOf(process.env) : ''}: ${reason}`
    const unlessPassing = (final: ErrorCode): ErrorCode => (passes ? 'unreachable' : final)
    if (name === 'NoSuchBucket') {
      const hint = 'Create it first. Millrace makes no buckets.'
      return new MillraceError(unlessPassing('not-found'), `The bucket of ${this.#place} does not exist.`, { hint })
    }
    if (name === 'CredentialsProviderError' || status === 401 || status === 403 || /Token/.test(name)) {
      const hint = `${CREDENTIALS} It needs s3:GetObject, s3:PutObject, s3:DeleteObject and s3:ListBucket.`
      return new MillraceError(unlessPassing('forbidden'), message, { hint })
    }
    const hint = 'Check AWS_REGION and AWS_ENDPOINT_URL, and that the server is up.'
    return new MillraceError(unlessPassing('usage'), message, { hint, cause })
  }
}

/** The server's code and its sentence. The answer to a HEAD has neither. */
function answerOf({ name, message }: Error, status: number): string {
  if (/^(Unknown|\d+$)/.test(name)) return status === 403 ? 'Access denied' : (STATUS_CODES[status] ?? name)
  return message && message !== name && !message.startsWith('Unknown') ? `${name}: ${message}` : name
}

/** For messages. The host leaves out any login that the endpoint holds. */
function serverOf({ AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL }: NodeJS.ProcessEnv): string {
  const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL || ''
  return URL.canParse(endpoint) ? `, on ${new URL(endpoint).host}` : ''
}

function connect(): S3Client {
  const { env } = process
  // The SDK would warn users that its future releases need a newer Node.
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  const ownServer = Boolean(env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL)
  const client = new S3Client({
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION || (ownServer ? 'us-east-1' : undefined),
    forcePathStyle: ownServer,
    // `send` does the retries, because a conditional write must know whether an earlier attempt was made.
    maxAttempts: 1,
    // The signature already covers the content, and not every server knows the newer checksums.
    requestChecksumCalculation: env.AWS_REQUEST_CHECKSUM_CALCULATION ? undefined : 'WHEN_REQUIRED',
    responseChecksumValidation: env.AWS_RESPONSE_CHECKSUM_VALIDATION ? undefined : 'WHEN_REQUIRED',
  })
  addRequestFields(client)
  return client
}

export function statusOf(error: unknown): number | undefined {
  return (error as Partial<S3ServiceException> | undefined)?.$metadata?.httpStatusCode
}

export function unlessAbsent(error: Error): undefined {
  if (error.name === 'NoSuchKey' || error.name === 'NotFound') return undefined
  throw error
}

/** 412 says that the object has another tag, and 416 that it has become shorter than the range. */
function unlessAbsentOrReplaced(error: Error): undefined {
  const status = statusOf(error)
  return status === 412 || status === 416 ? undefined : unlessAbsent(error)
}

/** Whether to try again at a first start. 409 says that another conditional write of the key was under way, and not that it won. */
function isTransient(error: unknown): boolean {
  const { name, message } = error as Error
  const status = statusOf(error)
  if (status === undefined) return name !== 'CredentialsProviderError' && message !== 'Region is missing'
  if (/^RequestTime|Throttl/.test(name)) return true
  return status < 300 || status === 408 || status === 409 || status === 429 || (status >= 500 && status !== 501)
}
