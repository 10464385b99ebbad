// One HTTP request and its answer. Node's own client is used because `fetch` takes no certificates.
import * as http from 'node:http'
import * as https from 'node:https'
import type { ConnectionOptions } from 'node:tls'
import { formatDuration, LONGEST_TIMER_MS } from '../base/durations.js'
import { messageOf } from '../base/errors.js'

export interface HttpRequest {
  readonly method: string
  readonly headers: Readonly<Record<string, string>>
  readonly body?: string | Uint8Array
  /** Milliseconds for the whole of it. */
  readonly timeout: number
  /** The rest of a longer answer is not read. */
  readonly maxAnswerBytes?: number
  readonly tls?: ConnectionOptions
  /** Keeps the connection for the next request. It must be of the URL's protocol. */
  readonly agent?: http.Agent
  readonly signal?: AbortSignal
}

export interface HttpAnswer {
  readonly status: number
  readonly headers: http.IncomingHttpHeaders
  /** Where a redirect leads that asks for the same request again. The caller decides whether to go there. */
  readonly location?: URL
  readonly text: string
}

export const MAX_REDIRECTS = 5
const REDIRECTS = [301, 302, 307, 308]

export async function sendRequest(url: URL, given: HttpRequest): Promise<HttpAnswer> {
  const { method, headers, body, timeout, maxAnswerBytes = Infinity, tls, agent = false, signal } = given
  const request = (url.protocol === 'https:' ? https : http).request(url, { ...tls, method, headers, agent, signal })
  // Node would leave the length out of a DELETE.
  if (body !== undefined) request.setHeader('content-length', Buffer.byteLength(body))
  const expire = (): void => void request.destroy(new Error(`no answer in ${formatDuration(timeout)}`))
  const timer = setTimeout(expire, Math.min(timeout, LONGEST_TIMER_MS))
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      request.on('response', resolve).on('error', reject).end(body)
    })
    const status = response.statusCode!
    const { location = '' } = response.headers
    const redirects = REDIRECTS.includes(status) && location !== '' && URL.canParse(location, url.href)
    return {
      status,
      headers: response.headers,
      location: redirects ? new URL(location, url) : undefined,
      text: await readText(response, maxAnswerBytes),
    }
  } finally {
    clearTimeout(timer)
  }
}

async function readText(response: AsyncIterable<Buffer>, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = []
  let bytes = 0
  for await (const chunk of response) {
    chunks.push(chunk)
    bytes += chunk.length
    if (bytes > maxBytes) break
  }
  return Buffer.concat(chunks).toString()
}

/** Whether the same request may get another answer later. */
export function isPassingStatus(status: number): boolean {
  return status >= 500 || status === 408 || status === 425 || status === 429
}

export function isTlsFault(error: unknown): boolean {
  return /CERT|TLS|SSL|SIGNATURE|EPROTO/.test((error as NodeJS.ErrnoException).code ?? '')
}

/** Why a request got no answer. The error for a host with several addresses has only a code. */
export function reasonOf(error: unknown): string {
  return messageOf(error) || String((error as NodeJS.ErrnoException).code)
}
