import type { CheckpointType } from '../../shared/contract/protocol.js'
import type { Batch } from '../../shared/values/batch.js'

/** Whether a source with many unread records is catching up or falling further behind. */
export type BacklogTrend = 'shrinking' | 'growing'

/** What flows between tasks, in order. */
export type Element =
  | { readonly kind: 'batch'; readonly batch: Batch }
  /** An idle sender does not hold its receivers' watermarks back. `backlog` is set by a source with many unread records. */
  | { readonly kind: 'watermark'; readonly time: number; readonly idle: boolean; readonly backlog?: BacklogTrend }
  | { readonly kind: 'barrier'; readonly epoch: number; readonly type: CheckpointType }
  /**
   * Ends a mini-batch. It is aligned as a barrier is, and takes no snapshot. So when it reaches an operator, all the
   * effects of the records before it have arrived, on whatever path, and none of the records after it.
   */
  | { readonly kind: 'mini-batch' }
  /** No more rows. Barriers still follow. */
  | { readonly kind: 'end' }

/** What flows within a task: elements, a `tick` of the clock, and a `flush` that asks operators for what they buffer. */
export type TaskEvent = Element | { readonly kind: 'tick'; readonly now: number } | { readonly kind: 'flush' }

export interface Receiver {
  /** Resolves when the event is dealt with and there is room for the next. */
  receive(event: TaskEvent, input: number): void | Promise<void>
}

/** Where a task's elements come from: a source, or the exchanges into its first node. */
export interface TaskInput {
  start(wake: () => void): void
  /** The next element and the input that it is for, if one is ready. */
  poll(): { readonly element: Element; readonly input: number } | undefined
}
