import type { MillraceError } from '../../shared/base/errors.js'
import type { StagedOutput } from '../../shared/contract/checkpoint.js'
import type { InferredTable, InferRequest, SlotKeeper, TableTraits } from '../../shared/contract/connector.js'
import type { TableLookup, TableRead, TableSpec, TableWrite } from '../../shared/plan/table.js'
import type { CheckpointFiles } from '../../shared/store/checkpoint-files.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { ConnectorDefinition } from '../../shared/user-functions/define-connector.js'
import type { Explained } from '../../shared/user-functions/place.js'
import type { Batch } from '../../shared/values/batch.js'
import type { Row, Value } from '../../shared/values/value.js'
import type { KeyedState } from '../state/keyed-state.js'

/**
 * A kind of table. Its module is loaded at every start, so the `open` methods import their code on first use.
 *
 * A thrown `MillraceError` fails the statement for good, unless its code is `unreachable` and the statement has run
 * before. That, and any other exception, restarts the statement from its last checkpoint.
 */
export interface Connector {
  readonly name: string
  describe(table: TableSpec, warn: (message: string) => void): TableTraits
  infer?(table: TableSpec, context: InferContext): Promise<InferredTable>
  openSource?(read: TableRead, context: SourceContext): Promise<SourceReader>
  openSink?(write: TableWrite, context: SinkContext): Promise<SinkWriter>
  openLookup?(lookup: TableLookup, context: ConnectorContext): Promise<LookupReader>
  slots?(table: TableSpec, context: ConnectorContext): SlotKeeper
}

export interface ConnectorContext {
  /** This task's index, from 0, and how many tasks run the node. */
  readonly task: number
  readonly parallelism: number
  readonly timeZone: string
  /**
   * A query is never restarted, so it need not wait out what is probably a mistake, such as a refused login. Nor does a
   * statement while it opens this node for the first time. From then on, such an error is `unreachable`.
   */
  readonly occasion: 'query' | 'first-start' | 'restart'
  /** The cluster's store. */
  readonly store: ObjectStore
  /** Aborted when the task ends. Every wait must end with it. */
  readonly signal: AbortSignal
  /** Tells the user, without stopping the statement. */
  warn(message: string): void
  /** Says why a server cannot be reached while that is tried again, and gives undefined once it has been. */
  readonly reportOutage?: (problem: string | undefined) => void
  /** A connector among the plan's functions. Only a worker runs them. */
  readonly userCode?: (name: string) => UserCode
}

export interface UserCode {
  readonly definition: ConnectorDefinition<Record<string, string>, unknown>
  /** Runs it as the user's, so that a hang or a stray error is put down to that connector. */
  run<T>(action: () => Promise<T>): Promise<T>
  explain(error: unknown): Explained
}

export type InferContext = ConnectorContext & InferRequest

export interface SourceContext extends ConnectorContext {
  /** The checkpointed position of every split, whichever task read it. Empty on a first start. */
  readonly positions: ReadonlyMap<string, Value>
  /** How many rows a batch should hold at most. */
  readonly batchRows: number
  /** How many it should hold just now, for a reader that can vary that. It is less while rows take long. */
  rowsWanted?(): number
  /** The watermark advances while a split is idle, so the reader must keep sending empty batches for such a split. */
  readonly timesSilence?: boolean
  /** Some operator of the query goes by watermarks. */
  readonly usesEventTime?: boolean
  /** How far a split has come in event time. The fewest rows wait downstream if the one that is behind is read first. */
  watermarkOf?(split: string): number
  /** Somebody reads the result at each checkpoint, so a reader that knows its source's transactions must mark them. */
  readonly keepsTransactions?: boolean
  /** For a source with a `sharedReader`. Absent when it is opened only for a look. */
  readonly sharing?: Sharing
  /** Reports a record that cannot be read. Throws its error, unless the table asks for it to be skipped. */
  reject(record: BadRecord): void
}

export interface Sharing {
  /** The statement's state id. Absent if no later process can take it up: for a query, and on a scratch store. */
  readonly stateId?: string
  /** The node's own. A reader may use it only from when its `begin` has been taken until it gives its `commit`. */
  readonly state: KeyedState
  /** Waits for the other sources with the same `sharedReader`. Then `open` is called once, and all get its result. */
  join<Member, Reader>(member: Member, open: (members: readonly Member[]) => Promise<Reader>): Promise<Reader>
}

export interface BadRecord {
  /** Its message names the place and the field. */
  readonly error: MillraceError
  /** Such as `orders-2@1041` or `orders.jsonl:17`. */
  readonly place: string
  readonly bytes: Uint8Array
  /** The format's own option, such as `json.ignore-parse-errors`, says to skip it. It is still counted. */
  readonly ignored?: boolean
}

/** A partition, a file or a generator: an ordered sequence of rows with a watermark of its own. */
export interface Split {
  readonly split: string
  /** Where to go on after a restart. It is stored, so its shape is kept for good. */
  readonly position: Value
  /** Records known to be unread. A split is idle only at 0, so leave it out when it is not known. */
  readonly backlog?: number
}

export interface FinishedSplit extends Split {
  /** More splits that are not open, for which this stands too. Their positions stay as they were checkpointed. */
  readonly others?: readonly string[]
  /** They no longer exist, so checkpoints forget them. One that comes back starts afresh. */
  readonly gone?: true
}

/** Rows, and the position after them. An empty batch announces a new split, or reports position and backlog. */
export interface SourceRows extends Split {
  readonly kind: 'rows'
  readonly batch: Batch
  /** They are not in order of time, and so do not move the watermark. */
  readonly isUnordered?: boolean
  /** They belong to a copy that is in no order of time. Their times count from the first event without this. */
  readonly isCopy?: boolean
}

export type SourceEvent =
  | SourceRows
  | (FinishedSplit & { readonly kind: 'finished' })
  /** It has no open split, and no task has had a new one since that time. Only for a context with `timesSilence`. */
  | { readonly kind: 'caught-up'; readonly quietSince: number }
  /** No barrier comes between a `begin` and its `commit`, so the reader must not wait for new input there. */
  | { readonly kind: 'begin' }
  | { readonly kind: 'commit' }

/** Reads the splits that belong to one task. The runtime keeps positions and watermarks, so a reader may read ahead. */
export interface SourceReader {
  /** The task's splits at the start. Each holds the watermark back until it has rows, is idle or has finished. */
  readonly splits: readonly Split[]
  /**
   * How many transactions a shared reader has begun, each of which it gives to all of its sources. A barrier waits for
   * their commits, and so cuts all those sources at the same point.
   */
  readonly transactionsBegun?: number
  /** It has not yet read all that was there at its start. For a reader that cannot give that as a backlog. */
  readonly isCatchingUp?: boolean
  /** Ends when a bounded read is done. */
  events(): AsyncIterable<SourceEvent>
  /** Asks for no more rows from a split that is far ahead in event time, or for them again. */
  setPaused?(split: string, paused: boolean): void
  /** A checkpoint with these positions of this task's splits is complete. */
  checkpointed?(positions: ReadonlyMap<string, Value>): Promise<void>
  close(): Promise<void>
}

export interface LookupReader {
  /** The rows of each key. The keys are distinct, and hold no NULL. */
  find(keys: readonly Row[]): Promise<readonly (readonly Row[])[]>
  close(): Promise<void>
}

export interface SinkContext extends ConnectorContext {
  /** Names this sink of this statement: the same after a restart or a rescale, and new when it starts afresh. */
  readonly sinkId: string
  /** A folder of the store for this sink alone. It is in no checkpoint, and is deleted with the statement's state. */
  readonly folder: string
  readonly files: CheckpointFiles
  /** The checkpoint that this run starts from. The next epoch is one higher; a first run starts with epoch 1. */
  readonly restored?: {
    readonly epoch: number
    /** What every task staged in that epoch. It may be committed wholly, partly or not at all. */
    readonly staged: readonly (StagedOutput & { readonly task: number })[]
    /** The user went back to an older checkpoint, and accepts that later output is written again. */
    readonly rewound: boolean
  }
  /**
   * The task indexes that this task is responsible for: its own, and its share of those that earlier runs had. Before
   * `openSink` resolves, it fences their writers and commits whatever they staged and did not commit.
   */
  readonly tasksToRecover: readonly number[]
  /** The table asks for the rows that it refuses to be skipped. */
  readonly skipsBadRows: boolean
  /** Reports a refused row that is in no checkpoint, as `badRow` describes it. Throws its error, unless it is skipped. */
  reject(row: BadRecord): void
  /**
   * The same for all the refused rows that a task staged in an epoch. Each attempt to commit calls it, with no rows if
   * there are none, and waits for it before the commit takes effect. The sink's traits must say `refusesStagedRows`.
   * A commit that takes effect in parts calls it for each, with a name that every attempt at that part shares.
   */
  rejectStaged(epoch: number, task: number, rows: readonly BadRecord[], part?: string): Promise<void>
  /** Throws if a later run may have taken over. */
  checkLease(): void
}

/** Where the input stands at a barrier. */
export interface SinkProgress {
  /** Infinity once the input has ended. */
  readonly watermark: number
  /** The run may end with this checkpoint, so nothing should be held back for a later one. */
  readonly last: boolean
}

export interface SinkWriter {
  /** Waits only to apply back-pressure. */
  write(batch: Batch): void | Promise<void>
  /** At a barrier: makes everything written so far durable, or stages it to go into the checkpoint. */
  prepare(epoch: number, progress: SinkProgress): Promise<StagedOutput | undefined>
  /** The epoch's checkpoint is complete. Runs beside `write`, and ends before the next `prepare`. `tasks` have staged output. */
  commit?(epoch: number, staged: StagedOutput, tasks: number): Promise<void>
  /** Lets go of connections. Writes nothing more. */
  close(): Promise<void>
}
