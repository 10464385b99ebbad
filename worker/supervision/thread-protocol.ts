// What a supervisor and its task thread tell each other.
import type { Failure } from '../../shared/base/errors.js'
import type { WorkerIdentity } from '../../shared/contract/protocol.js'
import type { Caller } from '../../shared/rpc/grpc.js'
import type { Policy } from '../../shared/security/policy.js'
import type { Owner } from '../stream/owner.js'

export interface TaskOptions {
  /** A folder of the thread's own, for working copies of state. */
  readonly directory: string
  readonly cacheBytes: number
  /** Where to serve the exchange. Absent when no other worker can join. */
  readonly exchange?: { readonly host: string; readonly port: number; readonly caller: Caller }
  /** Its metrics include those of the process. */
  readonly hasProcessMetrics: boolean
}

export interface ThreadData extends TaskOptions {
  readonly policy: Policy
  readonly activity: SharedArrayBuffer
}

/** Commands and reports travel as MessagePack, since a structured clone would turn a Buffer into a plain Uint8Array. */
export type ToThread =
  /** The worker has joined a coordinator. Each time has a lease of its own. */
  | { readonly kind: 'open'; readonly identity: WorkerIdentity; readonly lease: SharedArrayBuffer }
  | { readonly kind: 'command'; readonly bytes: Uint8Array }
  | { readonly kind: 'close' }
  | { readonly kind: 'metrics' }

export type FromThread =
  | { readonly kind: 'started'; readonly port: number }
  | { readonly kind: 'refused'; readonly failure: Failure }
  | { readonly kind: 'report'; readonly bytes: Uint8Array }
  /** The answer to `close`, when all tasks have stopped. */
  | { readonly kind: 'closed' }
  | { readonly kind: 'owner'; readonly owner: Owner }
  | { readonly kind: 'metrics'; readonly text: string }
  | { readonly kind: 'warning'; readonly message: string }
