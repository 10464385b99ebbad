// What control-server.ts and its thread tell each other.
import type { Failure } from '../../shared/base/errors.js'
import type { WorkerIdentity } from '../../shared/contract/protocol.js'
import type { Endpoint } from '../../shared/security/credentials.js'
import type { Contact, TermNote } from '../jobs/term.js'

export interface ControlThreadData {
  readonly endpoint: Endpoint
  readonly store: string
}

/** A message on the link with this number, as MessagePack. Without `bytes`, the link closes. */
export interface Relayed {
  readonly kind: 'relayed'
  readonly link: number
  readonly bytes?: Uint8Array
}

export type ToControlThread =
  | { readonly kind: 'follow'; readonly leader: TermNote }
  | { readonly kind: 'lead'; readonly term: TermNote }
  | { readonly kind: 'admit' }
  | { readonly kind: 'stalled'; readonly millis: number }
  | { readonly kind: 'resign' }
  | { readonly kind: 'close' }
  | Relayed

export type FromControlThread =
  | { readonly kind: 'listening'; readonly port: number }
  | { readonly kind: 'refused'; readonly failure: Failure }
  | { readonly kind: 'joined'; readonly link: number; readonly identity: WorkerIdentity }
  | { readonly kind: 'standbys'; readonly standbys: readonly Contact[] }
  /** A worker that has no leader has asked this standby for one. */
  | { readonly kind: 'sought' }
  /** This coordinator has resigned, or was deposed. */
  | { readonly kind: 'ended'; readonly term: number }
  | Relayed
