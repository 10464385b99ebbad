import type { IncomingMessage, ServerResponse } from 'node:http'
import {
  admits,
  type Credentials,
  isTableRoute,
  type ReadToken,
  readTokenOf,
} from '../../shared/security/credentials.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Coordinator } from '../coordinator.js'
import { StatementRecords } from '../jobs/statement-records.js'
import { Body } from './body.js'
import { clusterRoutes } from './cluster-routes.js'
import { serveConsoleFile } from './console-files.js'
import type { JsonWriters } from './gateway/result-page.js'
import { gatewayRoutes } from './gateway/routes.js'
import { Sessions } from './gateway/sessions.js'
import { LIMITS, type Limits } from './limits.js'
import { errorReply, Refusal } from './refusal.js'
import { findRoute, Reply, type Route } from './router.js'
import { Stream, tooManyFollowers } from './stream.js'
import { tableRoutes } from './tables/routes.js'

export interface ApiOptions {
  readonly coordinator: Coordinator
  readonly store: ObjectStore
  readonly jsonWriters: JsonWriters
  readonly limits?: Partial<Limits>
  readonly credentials: Credentials
}

const HEADERS = {
  'content-type': 'application/json; charset=utf-8',
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
}

/** The coordinator's HTTP API: Flink's SQL Gateway protocol, and our own routes under /api. */
export class Api {
  readonly routes: readonly Route[]
  readonly #limits: Limits
  readonly #sessions: Sessions
  readonly #credentials: Credentials
  #inFlight = 0
  #followers = 0

  constructor({ coordinator, store, jsonWriters, limits, credentials }: ApiOptions) {
    this.#credentials = credentials
    this.#limits = { ...LIMITS, ...limits }
    this.#sessions = new Sessions(coordinator, this.#limits)
    this.routes = [
      ...gatewayRoutes(this.#sessions, jsonWriters, coordinator.results),
      ...tableRoutes(coordinator, jsonWriters, this.#limits),
      ...clusterRoutes(coordinator, new StatementRecords(store), this.#sessions),
    ]
  }

  readonly handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    if (await serveConsoleFile(request, response)) return
    try {
      const reply = await this.#answer(request)
      if (reply instanceof Stream) await this.#stream(reply, response)
      else
        response
          .writeHead(reply.status, { ...HEADERS, 'content-length': Buffer.byteLength(reply.json) })
          .end(reply.json)
    } catch (error) {
      sendError(response, error)
    }
  }

  /** Ends every session, so that a client learns why its query stops. */
  close(): Promise<void> {
    return this.#sessions.closeAll()
  }

  /** The one way to every route, and so the place to refuse a request before its body is read. */
  async #answer(request: IncomingMessage): Promise<Reply | Stream> {
    const { method, url, headers } = request
    const readable = admits(this.#credentials, headers.authorization) ? undefined : this.#readToken(request).tables
    const { requestsInFlight, bodyBytes } = this.#limits
    if (this.#inFlight >= requestsInFlight) {
      throw new Refusal(429, 'limit-exceeded', `${requestsInFlight} requests are already in flight.`, 'Try again soon.')
    }
    const { route, path, query, version } = findRoute(this.routes, method!, url!)
    this.#inFlight++
    try {
      const body = await Body.read(request, bodyBytes)
      const result = await route.handle({ path, query, version, headers, readable, body })
      return result instanceof Reply || result instanceof Stream ? result : Reply.of(result)
    } finally {
      this.#inFlight--
    }
  }

  #readToken({ url, headers }: IncomingMessage): ReadToken {
    const token = readTokenOf(this.#credentials, headers.authorization, url!)
    if (!token) throw wrongToken()
    if (isTableRoute(url!)) return token
    throw new Refusal(403, 'forbidden', 'This token may only read tables.', 'Use it under /api/tables/.')
  }

  async #stream(stream: Stream, response: ServerResponse): Promise<void> {
    if (this.#followers >= this.#limits.followers) throw tooManyFollowers(this.#limits.followers)
    this.#followers++
    try {
      await stream.send(response, HEADERS)
    } finally {
      this.#followers--
    }
  }
}

export function wrongToken(): Refusal {
  const hint =
    'Give it with --token-file or MILLRACE_TOKEN, in the library with connect(url, { token }), or as the header `Authorization: Bearer TOKEN`.'
  return new Refusal(401, 'forbidden', "The cluster's token is missing or wrong.", hint)
}

export function sendError(response: ServerResponse, error: unknown): void {
  const { status, body } = errorReply(error)
  if (status === 401) response.setHeader('www-authenticate', 'Bearer')
  response.writeHead(status, HEADERS).end(Reply.of(body).json)
}
