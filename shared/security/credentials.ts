// How the processes of a cluster and their clients know each other: one shared token, and TLS.
import { createHash, timingSafeEqual } from 'node:crypto'
import { MillraceError } from '../base/errors.js'

export interface Credentials {
  /** A server that has one asks it of every call, and a client sends it. */
  readonly token?: string
  /** A coordinator takes these too, but only for the routes that read tables. */
  readonly readTokens?: readonly ReadToken[]
  /** The web pages that may call those routes, each as `https://HOST`. `*` stands for all. */
  readonly origins?: readonly string[]
  /** The names of a reverse proxy in front of the server, each as `HOST` or `HOST:PORT`. */
  readonly publicHosts?: readonly string[]
  /** PEM certificates to trust in place of Node's. */
  readonly ca?: string
  /** With these, in PEM, a server speaks only TLS, and so does a worker when it calls. */
  readonly identity?: { readonly cert: string; readonly key: string }
}

export interface ReadToken {
  readonly token: string
  /** Undefined if it may read all tables. */
  readonly tables?: readonly string[]
}

/** Where a server listens, and how it is guarded. */
export interface Endpoint {
  readonly host: string
  readonly port: number
  readonly credentials: Credentials
}

export function checkedToken(token: string): string {
  if (/^[!-~]+$/.test(token)) return token
  throw new MillraceError('usage', 'A token must be printable ASCII without spaces, and cannot be empty.', {
    hint: 'Make one with `openssl rand -hex 32`.',
  })
}

/** The header of an HTTP request, or the metadata of a gRPC call. */
export function authorizationOf({ token }: Credentials): Record<string, string> {
  return token === undefined ? {} : { authorization: `Bearer ${token}` }
}

export function admits({ token }: Credentials, authorization: string | undefined): boolean {
  return token === undefined || isSame(bearerOf(authorization), token)
}

/** An EventSource cannot send a header, so a read-only token may also stand in the URL. */
export function readTokenOf(
  { readTokens }: Credentials,
  authorization: string | undefined,
  url: string,
): ReadToken | undefined {
  const given = bearerOf(authorization) || (new URLSearchParams(url.replace(/^[^?]*/, '')).get('$token') ?? '')
  return readTokens?.find(({ token }) => isSame(given, token))
}

export function isTableRoute(url: string): boolean {
  return url.startsWith('/api/tables/')
}

function bearerOf(authorization = ''): string {
  return /^Bearer +(\S+)$/i.exec(authorization)?.[1] ?? ''
}

/** Digests are compared, so that the time it takes tells neither a prefix of the token nor its length. */
function isSame(given: string, token: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(given), digest(token))
}
