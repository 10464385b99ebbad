// What a coordinator and a worker tell each other. `proto/millrace.proto` carries the same messages over gRPC.
import type { Failure } from '../base/errors.js'
import type { Plan } from '../plan/plan.js'
import type { Batch } from '../values/batch.js'
import type { KeyGroups, NodeSnapshot } from './checkpoint.js'
import type { NodeStats } from './stats.js'

/** Nodes that are fused into one task: a first one, and all that follow it without an exchange. */
export interface Stage {
  readonly nodes: readonly string[]
  /** The worker of each task. */
  readonly tasks: readonly string[]
}

export type Snapshot = Readonly<Record<string, NodeSnapshot>>

/** One run of a statement, from a start or a restart to the next stop, failure or rescale. */
export interface Deployment {
  readonly statement: string
  /** Names the statement's state. It stays the same through restarts and edits, until the statement starts afresh. */
  readonly stateId: string
  readonly plan: Plan
  readonly stages: readonly Stage[]
  /** The key groups of each task of a parallel stage. The one task of any other stage has them all. */
  readonly keyGroups: readonly KeyGroups[]
  /** Where each worker serves its exchange. */
  readonly addresses: Readonly<Record<string, string>>
  readonly store: string
  /** The path of an object in it, which shows that a worker sees the same store as the coordinator. */
  readonly storeProof?: string
  /** The folder in the store for this run's checkpoint files. */
  readonly folder: string
  /** False for a query that is never restored. */
  readonly savesState: boolean
  /** It runs beside the statement that it is to replace, and so tells its sources' servers nothing of its progress. */
  readonly isRebuild?: boolean
  readonly restore?: { readonly epoch: number; readonly nodes: Snapshot; readonly rewound: boolean }
  /** The highest parallelism that any run with this state id had, this one included. */
  readonly highestParallelism: number
  readonly batchRows: number
}

/** Sources read on after a `periodic` checkpoint, and not after one to `stop`. A `final` one follows the end of all input. */
export type CheckpointType = 'periodic' | 'stop' | 'final'

export type Command =
  | RunCommand
  /** `coordinators` are the RPC addresses at which to look for the next leader. */
  | { readonly kind: 'heartbeat'; readonly sentAt: number; readonly coordinators?: readonly string[] }

export type RunCommand = { readonly run: string } & (
  | { readonly kind: 'deploy'; readonly deployment: Deployment }
  /** Every worker is ready, so exchanges may connect. */
  | { readonly kind: 'start' }
  | { readonly kind: 'checkpoint'; readonly epoch: number; readonly type: CheckpointType }
  /** `stagedTasks` says for each sink how many of its tasks have output to commit. */
  | { readonly kind: 'commit'; readonly epoch: number; readonly stagedTasks: Readonly<Record<string, number>> }
  /** Sources end the current mini-batch. All workers get these and the checkpoints in one order. */
  | { readonly kind: 'endMiniBatch' }
  /** Sources end as if their input had. */
  | { readonly kind: 'endInput' }
  /** The reader of a query has taken one batch of this worker's rows. */
  | { readonly kind: 'rowsTaken' }
  | { readonly kind: 'cancel' }
)

/** Each speaks for all of the worker's tasks in the run. */
export type RunReport = { readonly run: string } & (
  | { readonly kind: 'ready' }
  | { readonly kind: 'snapshot'; readonly nodes: Snapshot }
  | { readonly kind: 'committed' }
  /** The first row or watermark since the last checkpoint began. */
  | { readonly kind: 'active' }
  /** An operator holds output until the current mini-batch ends. */
  | { readonly kind: 'miniBatchWanted' }
  /** All input has been processed. */
  | { readonly kind: 'drained' }
  | { readonly kind: 'limitReached' }
  | { readonly kind: 'rows'; readonly batch: Batch }
  | { readonly kind: 'warning'; readonly message: string }
  | { readonly kind: 'stats'; readonly stats: readonly NodeStats[] }
  | { readonly kind: 'failed'; readonly failure: Failure }
  | { readonly kind: 'cancelled' }
)

export type WithoutRun<T> = T extends unknown ? Omit<T, 'run'> : never

export interface WorkerIdentity {
  /** New for each connection. */
  readonly id: string
  /** Where it serves its exchange. */
  readonly address: string
  /** It is the coordinator's own process or a child of it, so no network can part them, and it needs no lease. */
  readonly embedded: boolean
}

export interface WorkerLoad {
  readonly residentBytes: number
  readonly cacheBytes: number
  readonly cacheBudget: number
  readonly cpuSeconds: number
}

export type Report =
  | RunReport
  /** The coordinator sends `sentAt` back, which renews the worker's lease from that moment. */
  | {
      readonly kind: 'heartbeat'
      readonly sentAt: number
      /** Its wall clock. */
      readonly clock: number
      readonly load: WorkerLoad
      /** Why it should be given no tasks, or empty. */
      readonly problem: string
    }
  /** The worker wants its tasks moved elsewhere, and will exit when it has none. */
  | { readonly kind: 'leaving' }

/** One end of a connection that keeps messages in order. */
export interface Link<Out, In> {
  send(message: Out): void
  /** Called once. `onClose` is called once, whichever end closes. */
  listen(onMessage: (message: In) => void, onClose: () => void): void
  close(): void
}

export const HEARTBEAT_MS = 1000
/** A worker that is silent for this long is lost, and one that is not answered for this long writes nothing more. */
export const WORKER_TIMEOUT_MS = 5000
