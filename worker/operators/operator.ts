import type { NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { NodeStats, Observations } from '../../shared/contract/stats.js'
import type { Environment } from '../../shared/functions/definition.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import type { Batch, RowKind } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import type { RowKey } from '../codegen/keys.js'
import type { ConnectorContext } from '../connectors/connector.js'
import type { KeyedState } from '../state/keyed-state.js'
import type { UserFunctions } from './user-functions.js'

/**
 * Executes one plan node in one task. The runtime makes one call at a time, and flushes the output after each. All that
 * must outlive a barrier is in keyed state; operators see neither barriers nor the watermarks of single inputs.
 */
export interface Operator {
  process(batch: Batch, input: number): void | Promise<void>
  /** The watermark has moved here. It goes downstream after what this emits. Infinity comes before `finish`. */
  advance?(watermark: number): void | Promise<void>
  /** The clock, about ten times a second. */
  tick?(now: number): void | Promise<void>
  /** Emits what it buffers for speed alone. Called before a barrier, when no input waits, and ten times a second. */
  emitBuffered?(): void | Promise<void>
  /**
   * The changes so far are all the effects of some prefix of each source, and no more. Called at each barrier, at the end
   * of the input, and soon after `requestMiniBatchEnd`.
   */
  endMiniBatch?(): void | Promise<void>
  /** The input has ended. A restored run may call it again. */
  finish?(): void | Promise<void>
  /** Its result so far, from the state that it was restored with. `keysIn` lists the keys that one of its tables has. */
  presentRows?(keysIn: (table: string) => Iterable<StoredKey>): Iterable<Row>
  /** Keeps the output's watermark this far behind the input's. */
  readonly holdBack?: number
  stats?(): Pick<NodeStats, 'waitsFor' | 'splits'>
  observations?(): Observations

  /** What it stores beside its keyed state. `last` says that the run stops after this checkpoint. */
  snapshot?(epoch: number, last: boolean): Promise<Partial<NodeSnapshot>>
  /** Runs beside the other calls. */
  commit?(epoch: number, stagedTasks: number): Promise<void>
  close?(): Promise<void>
}

export interface StoredKey {
  readonly key: string
  /** The values of the key's columns. */
  readonly cells: Row
}

export interface OperatorContext extends Environment {
  /** The node behind each input. */
  readonly inputs: readonly PlanNode[]
  readonly state: KeyedState
  readonly out: Output
  /** For an operator that reaches outside. Its signal is aborted when the task ends. */
  readonly connector: ConnectorContext
  /** The state key of an input's rows. */
  keyOf(input: number): RowKey
  /**
   * Counts a row that is dropped for coming after the watermark, and sends it to the side output. Behind a partial
   * aggregate, `row` is of that node's input.
   */
  late(row: Row, time: number, input?: number, count?: number): void
  /** Asks for a call of `endMiniBatch`. Once between two such calls is enough. */
  requestMiniBatchEnd(): void
  /** For a Normalize that was added to a running statement: earlier rows have reached the nodes after it, but not this one. */
  readonly joinsLate: boolean
  /** Asks for the statement's sources to end. */
  endInput(): void
  readonly userFunctions: UserFunctions
  /** The plan calls users' functions, so even its first rows may take long, and buffers should start small. */
  readonly mayBeSlow: boolean
}

/**
 * A loop that may emit many rows or touch much state must call `if (out.full) await out.flush()`, though never between
 * the two halves of an update.
 * Cached state may be evicted during that wait, so a value that was changed in place must be `set` again.
 */
export interface Output {
  add(row: Row, kind?: RowKind): void
  readonly full: boolean
  flush(): Promise<void>
  /** Passes on a whole batch, when nothing has been added. */
  forward(batch: Batch): Promise<void>
}
