import type { IncomingHttpHeaders } from 'node:http'
import { MillraceError } from '../../shared/base/errors.js'
import type { Body } from './body.js'
import { Refusal } from './refusal.js'

export interface Call {
  /** The values of the path's `{names}`. */
  readonly path: Readonly<Record<string, string>>
  readonly query: URLSearchParams
  readonly body: Body
  readonly headers: IncomingHttpHeaders
  /** The only tables that the caller may read. Undefined if it may read any. */
  readonly readable?: readonly string[]
  /** Of Flink's protocol. */
  readonly version: number
}

export interface Route {
  readonly method: 'GET' | 'POST' | 'DELETE'
  /** As docs/openapi.yaml writes it. */
  readonly path: string
  /** The first version of Flink's protocol that has it. Our own routes have none. */
  readonly since?: number
  /** Gives what to send as JSON, a `Reply` or a `Stream`. */
  handle(call: Call): unknown
}

/** JSON that is already written. */
export class Reply {
  readonly json: string
  readonly status: number

  constructor(json: string, status = 200) {
    this.json = json
    this.status = status
  }

  static of(body: unknown, status?: number): Reply {
    return new Reply(
      JSON.stringify(body ?? {}, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value)),
      status,
    )
  }
}

export const VERSIONS = [1, 2, 3]

/** Flink's routes take a version in front, and without one mean the latest. */
export function findRoute(
  routes: readonly Route[],
  method: string,
  url: string,
): { route: Route } & Pick<Call, 'path' | 'query' | 'version'> {
  const [, prefix, path, query] = /^(?:\/v(\d+)(?=\/))?([^?]*)\??(.*)$/is.exec(url)!
  const version = prefix === undefined ? VERSIONS.at(-1)! : Number(prefix)
  const segments = path.split('/')
  const matching = routes.filter(({ path, since }) => {
    const pattern = segmentsOf(path)
    const offered = since === undefined ? prefix === undefined : since <= version && VERSIONS.includes(version)
    return (
      offered &&
      pattern.length === segments.length &&
      pattern.every((part, i) => part.startsWith('{') || part === segments[i])
    )
  })
  const route = matching.find((each) => each.method === method)
  const place = url.split('?')[0]
  if (matching.length === 0) {
    throw new MillraceError('not-found', `There is no route ${place}.`, { hint: 'docs/http-api.md lists the routes.' })
  }
  if (!route) {
    const methods = matching.map((each) => each.method).join(' or ')
    throw new Refusal(405, 'usage', `${place} takes ${methods}, not ${method}.`)
  }
  const values = segmentsOf(route.path).flatMap((part, i) =>
    part.startsWith('{') ? [[part.slice(1, -1), decode(segments[i])] as const] : [],
  )
  return { route, path: Object.fromEntries(values), query: new URLSearchParams(query), version }
}

const patterns = new Map<string, string[]>()

function segmentsOf(routePath: string): string[] {
  if (!patterns.has(routePath)) patterns.set(routePath, routePath.split('/'))
  return patterns.get(routePath)!
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment)
  } catch {
    throw new MillraceError('usage', `${segment} in the path is not percent-encoded UTF-8.`)
  }
}
