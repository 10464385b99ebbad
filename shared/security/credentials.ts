// How the processes of a cluster and their clients know each other: one shared token, and TLS.
import { createHash, timingSafeEqual } from 'node:crypto'
import { MillraceError } from '../base/errors.js'

export interface Credentials {
  /** A server that has one asks it of every call, and a client sends it. */
  readonly token?: string
  /** PEM certificates to trust in place of Node's. */
  readonly ca?: string
  /** With these, in PEM, a server speaks only TLS, and so does a worker when it calls. */
  readonly identity?: { readonly cert: string; readonly key: string }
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

/** Digests are compared, so that the time it takes tells neither a prefix of the token nor its length. */
export function admits({ token }: Credentials, authorization: string | undefined): boolean {
  if (token === undefined) return true
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(/^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1] ?? ''), digest(token))
}
