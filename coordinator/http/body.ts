import type { IncomingMessage } from 'node:http'
import { messageOf, MillraceError } from '../../shared/base/errors.js'
import { Refusal } from './refusal.js'

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** A JSON object from a client. Each member is checked as it is read, and null counts as absent. */
export class Body {
  readonly #members: Record<string, unknown>

  constructor(members: unknown) {
    if (!isObject(members)) throw new MillraceError('usage', 'The body of the request must be a JSON object.')
    this.#members = members
  }

  static async read(request: IncomingMessage, maxBytes: number): Promise<Body> {
    const { 'content-length': length = '0', 'transfer-encoding': encoding } = request.headers
    if (length === '0' && encoding === undefined) return new Body({})
    const chunks: Buffer[] = []
    let size = 0
    // It is read to its end, since a client that is cut off while it sends never sees the refusal.
    for await (const chunk of request as AsyncIterable<Buffer>) {
      size += chunk.length
      if (size <= maxBytes) chunks.push(chunk)
    }
    if (size > maxBytes) {
      const hint = 'Send less at a time, or keep the rows in a file and read that with the filesystem connector.'
      throw new Refusal(413, 'limit-exceeded', `The request has ${size} bytes, and the limit is ${maxBytes}.`, hint)
    }
    let members: unknown
    try {
      members = size === 0 ? {} : JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(Buffer.concat(chunks)))
    } catch (error) {
      throw new MillraceError('usage', `The body of the request is not JSON in UTF-8: ${messageOf(error)}`)
    }
    return new Body(members)
  }

  requiredText(name: string): string {
    const text = this.text(name)
    if (text === undefined) throw new MillraceError('usage', `The request needs '${name}'.`)
    return text
  }

  text(name: string): string | undefined {
    return this.#get(name, 'text', (value) => typeof value === 'string')
  }

  flag(name: string): boolean | undefined {
    return this.#get(name, 'true or false', (value) => typeof value === 'boolean')
  }

  count(name: string): number | undefined {
    return this.#get(name, 'a whole number from 0', (value) => Number.isSafeInteger(value) && (value as number) >= 0)
  }

  list(name: string): unknown[] {
    return this.#get(name, 'an array', Array.isArray) ?? []
  }

  object(name: string): Body {
    return new Body(this.#get(name, 'an object', isObject) ?? {})
  }

  /** As in Flink, a number or a boolean passes for its text. */
  texts(name: string): Record<string, string> {
    const flat = (value: unknown): boolean =>
      isObject(value) && Object.values(value).every((each) => typeof each !== 'object')
    const members = this.#get<object>(name, 'an object of texts', flat) ?? {}
    return Object.fromEntries(Object.entries(members).map(([key, value]) => [key, String(value)]))
  }

  #get<T>(name: string, what: string, test: (value: unknown) => boolean): T | undefined {
    const value = this.#members[name] ?? undefined
    if (value === undefined || test(value)) return value as T | undefined
    throw new MillraceError('usage', `In the request, '${name}' must be ${what}.`)
  }
}
