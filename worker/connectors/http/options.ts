import {
  expected,
  option,
  type OptionReader,
  optionType,
  type OptionValues,
  parseDuration,
} from '../../../shared/contract/options.js'
import { httpUrl } from '../../../shared/http/url-option.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { allowedUrl } from '../../../shared/security/hosts.js'
import type { Format } from '../../formats/format.js'
import { readFormat } from '../../formats/registry.js'
import { tableOptions } from '../table-options.js'

const LONGEST_TIMEOUT_MS = 86_400_000

/** Flink's connector counts a bare number as seconds. */
function parseTimeout(text: string): number {
  const timeout = parseDuration(/^\s*\d+\s*$/.test(text) ? `${text} s` : text)
  if (timeout > 0 && timeout <= LONGEST_TIMEOUT_MS) return timeout
  throw expected('a time that is more than 0, and at most a day')
}

function parseStatuses(text: string): RegExp {
  const statuses = text.split(',').map((each) => each.trim())
  if (!statuses.every((each) => /^[1-5](\d\d|XX)$/i.test(each))) throw expected("HTTP statuses such as '409,3XX'")
  return new RegExp(`^(${statuses.join('|').replace(/X/gi, '.')})$`)
}

const statuses = optionType('statuses, such as `409,3XX`', parseStatuses)

export const HTTP_OPTIONS = {
  url: httpUrl('Where the rows go. Required.', { secret: true, escape: encodeURIComponent }),
  'insert-method': option.choice(['POST', 'PUT', 'PATCH'], 'The method of a request.', { default: 'POST' }),
  'http.sink.writer.request.mode': option.choice(
    ['batch', 'single'],
    'Whether a request holds several rows or one. The default is `batch`, except for binary formats.',
  ),
  'sink.batch.max-size': option.positive('The most rows in a request.', { default: '500' }),
  'http.sink.request.batch.size': option.positive('The same. If both are given, the smaller counts.'),
  'sink.flush-buffer.size': option.size('The most bytes in a request, unless one row is larger.', { default: '1 MB' }),
  'sink.requests.max-inflight': option.positive('How many requests of a task may be under way.', { default: '50' }),
  'http.sink.request.timeout': optionType('seconds, or a duration', parseTimeout)('The time for one attempt.', {
    default: '30',
  }),
  'http.sink.retry.timeout': option.duration(
    'How long a request is tried before the statement restarts from its checkpoint.',
    { default: '2 min' },
  ),
  'http.sink.error.code.exclude': statuses('Answers that count as success, besides 2XX.'),
  'http.security.cert.server': option.text("PEM files of certificates to trust in place of Node's, with `,` between."),
  'http.security.cert.server.allowSelfSigned': option.boolean('Trusts any certificate.', { default: 'false' }),
  'http.security.cert.client': option.text("A PEM file with the client's certificate."),
  'http.security.key.client': option.text('A PEM file with its key.'),
}

const WITHOUT_EFFECT = [
  'sink.requests.max-buffered',
  'sink.flush-buffer.timeout',
  'http.logging.level',
  'http.sink.request-callback',
  'http.sink.writer.thread-pool.size',
  'http.sink.error.code',
  'http.sink.max-retries',
  'http.sink.retry-strategy.',
]

const HEADER_PREFIX = 'http.sink.header.'
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const OWN_HEADERS = ['content-length', 'transfer-encoding', 'connection', 'host', 'idempotency-key']
const HEADER = optionType('text', (text) => {
  if (/^[\t -~]*$/.test(text)) return text
  throw expected('one line of ASCII text')
})('', { secret: true })

/** How the records of several rows make one body. */
export interface Framing {
  readonly start: string
  readonly between: string
  readonly end: string
}

const ARRAY: Framing = { start: '[', between: ',', end: ']' }
const LINES: Framing = { start: '', between: '\n', end: '\n' }

export interface HttpTable {
  readonly name: string
  readonly url: URL
  readonly options: OptionValues<typeof HTTP_OPTIONS>
  readonly format: Format
  /** Undefined if each row has a request of its own. */
  readonly framing?: Framing
  /** By their names in lower case. */
  readonly headers: Readonly<Record<string, string>>
  /** Absolute paths. */
  readonly certificates: { readonly trusted: readonly string[]; readonly cert?: string; readonly key?: string }
}

export function readHttpTable(table: TableSpec, warn: (message: string) => void = () => {}): HttpTable {
  const reader = tableOptions(table, warn)
  const options = reader.read(HTTP_OPTIONS)
  if (!options.url) throw reader.missing('url')
  const format = readFormat(reader, 'format', table.fields, warn)
  if (!format) throw reader.missing('format', "Most receivers take 'json'.")
  const framing = readFraming(reader, format, options['http.sink.writer.request.mode'])
  const headers = { 'content-type': contentType(format, framing), ...readHeaders(reader) }
  const certificates = readCertificates(reader, options)
  reader.ignore(WITHOUT_EFFECT, warn)
  reader.finish()
  return { name: table.name, url: allowedUrl(options.url), options, format, framing, headers, certificates }
}

/** As in Flink, `raw` records are taken to be JSON that the query has built. */
function readFraming(reader: OptionReader, { name }: Format, mode?: 'batch' | 'single'): Framing | undefined {
  if (mode === 'single') return undefined
  if (name.endsWith('json') || name === 'raw') return ARRAY
  if (name === 'csv') return LINES
  if (mode === undefined) return undefined
  throw reader.invalid('http.sink.writer.request.mode', `'${name}' records cannot share a request`, "Use 'single'.")
}

function contentType({ name }: Format, framing: Framing | undefined): string {
  if (name.endsWith('json') || framing === ARRAY) return 'application/json'
  return name === 'csv' ? 'text/csv; charset=utf-8' : 'application/octet-stream'
}

function readHeaders(reader: OptionReader): Record<string, string> {
  const headers = Object.keys(reader.rest(HEADER_PREFIX)).map((name) => {
    const key = HEADER_PREFIX + name
    if (!HEADER_NAME.test(name)) throw reader.invalid(key, `'${name}' is not the name of a header`)
    if (OWN_HEADERS.includes(name.toLowerCase())) throw reader.invalid(key, 'Millrace sets that header itself')
    return [name.toLowerCase(), reader.read({ [key]: HEADER })[key]!]
  })
  return Object.fromEntries(headers)
}

function readCertificates(reader: OptionReader, options: HttpTable['options']): HttpTable['certificates'] {
  const { 'http.security.cert.client': cert, 'http.security.key.client': key } = options
  if (cert && !key) throw reader.missing('http.security.key.client')
  if (key && !cert) throw reader.missing('http.security.cert.client')
  const trusted = options['http.security.cert.server']?.split(',').map((path) => reader.path(path.trim())) ?? []
  return { trusted, cert: cert && reader.path(cert), key: key && reader.path(key) }
}
