import { once } from 'node:events'
import type { ServerResponse } from 'node:http'
import { Refusal } from './refusal.js'

/** Proxies close a connection that is silent for long, and a client learns from silence that its server is gone. */
const KEEP_ALIVE_MS = 5000

export interface StreamFormat {
  readonly contentType: string
  /** Is sent when there has been nothing else to send. */
  readonly keepAlive: string
  /** The answer starts with its first part, so that an error before that has its own status. */
  readonly waitsForFirstPart: boolean
  errorPart(error: unknown): string
}

/** An answer that goes on. The next part is asked for only when the client has taken the one before. */
export class Stream {
  readonly #format: StreamFormat
  readonly #parts: (signal: AbortSignal) => AsyncIterable<string | Buffer>

  constructor(format: StreamFormat, parts: (signal: AbortSignal) => AsyncIterable<string | Buffer>) {
    this.#format = format
    this.#parts = parts
  }

  /** Resolves when it has ended, or the client has gone. Rejects only if nothing has been sent. */
  async send(response: ServerResponse, headers: Readonly<Record<string, string>>): Promise<void> {
    const { contentType, keepAlive, waitsForFirstPart, errorPart } = this.#format
    const gone = new AbortController()
    if (response.destroyed) return
    response.once('close', () => gone.abort())
    const begin = (): void => {
      if (!response.headersSent)
        response.writeHead(200, { ...headers, 'content-type': contentType, 'x-accel-buffering': 'no' }).flushHeaders()
    }
    const timer = setInterval(() => {
      begin()
      if (!response.writableNeedDrain) response.write(keepAlive)
    }, KEEP_ALIVE_MS)
    try {
      if (!waitsForFirstPart) begin()
      for await (const part of this.#parts(gone.signal)) {
        begin()
        if (!response.write(part)) await once(response, 'drain', { signal: gone.signal })
      }
      response.end()
    } catch (error) {
      if (!response.headersSent && !gone.signal.aborted) throw error
      response.end(errorPart(error))
    } finally {
      clearInterval(timer)
    }
  }
}

export function tooManyFollowers(limit: number): Refusal {
  return new Refusal(429, 'limit-exceeded', `There are ${limit} followers already.`, 'Try again later.')
}
