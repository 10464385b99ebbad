// Reads the splits of a user's connector side by side, each one batch ahead at most. A stored position is the JSON text
// of the connector's own, or null before its first batch.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { crc32 } from '@node-rs/crc32'
import { Signal } from '../../../shared/base/signal.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { NO_ROWS, sliceBatch } from '../../../shared/values/batch.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'
import { batchConverter, type ReadBatch } from './batches.js'
import { ConnectorCalls } from './calls.js'

interface OpenSplit {
  readonly split: string
  position: string | null
  batches?: AsyncIterator<unknown>
  isPaused: boolean
  /** When the connector was asked for the batch that has not been passed on yet, if it has been. */
  askedAt?: number
  answer?: IteratorResult<unknown>
  /** The runtime has been told of the present wait. */
  isKnownQuiet: boolean
}

/** A connector that takes this long to give a batch is taken to have nothing unread. */
const QUIET_MS = 200
/** A connector that never waits must still let the worker's other work go on. */
const TURN_MS = 10

export class UserSource implements SourceReader {
  readonly splits: readonly Split[]
  readonly #calls: ConnectorCalls
  readonly #context: SourceContext
  readonly #convert: (yielded: unknown, split: string) => ReadBatch
  readonly #open = new Map<string, OpenSplit>()
  readonly #changed = new Signal()
  /** Something may be due that was not at the last look. */
  #hasNews = false
  #failure?: { readonly error: unknown }

  static async open(read: TableRead, context: SourceContext): Promise<SourceReader> {
    const calls = new ConnectorCalls(read.table, context, context.occasion === 'restart')
    try {
      const names: unknown = await calls.call((connector) => (connector.splits ? connector.splits(calls.table) : ['']))
      if (
        !Array.isArray(names) ||
        !names.every((name) => typeof name === 'string') ||
        new Set(names).size < names.length
      )
        throw calls.misuse('must give its splits as an array of distinct strings')
      // Each task asks for itself. By a hash, no two read the same split even if their lists differ.
      const own = names.filter((name) => crc32(name) % context.parallelism === context.task)
      return new UserSource(own, calls, read, context)
    } catch (error) {
      calls.end()
      throw error
    }
  }

  private constructor(names: readonly string[], calls: ConnectorCalls, read: TableRead, context: SourceContext) {
    this.splits = names.map((split) => ({ split, position: context.positions.get(split) ?? null }))
    this.#calls = calls
    this.#context = context
    this.#convert = batchConverter(read, calls, context)
    for (const { split, position } of this.splits)
      this.#open.set(split, { split, position: position as string | null, isPaused: false, isKnownQuiet: false })
    calls.table.signal.addEventListener('abort', () => this.#wake())
  }

  async *events(): AsyncGenerator<SourceEvent> {
    const { signal } = this.#calls.table
    let lastTurn = performance.now()
    while (this.#open.size > 0 && !signal.aborted) {
      this.#hasNews = false
      for (const open of this.#open.values()) {
        if (open.answer) yield* this.#pass(open, open.answer)
        else yield* this.#reportSilence(open)
        if (this.#open.has(open.split) && open.askedAt === undefined && !open.isPaused) void this.#ask(open)
      }
      if (this.#failure && !signal.aborted) throw this.#failure.error
      if (performance.now() - lastTurn > TURN_MS) {
        await nextTurn()
        lastTurn = performance.now()
      }
      const needsClock = this.#context.timesSilence || [...this.#open.values()].some((open) => !open.isKnownQuiet)
      await this.#changed.until(() => this.#hasNews || this.#open.size === 0, needsClock ? QUIET_MS : undefined)
    }
    // Ending the events would say that the input is complete.
    signal.throwIfAborted()
  }

  setPaused(split: string, paused: boolean): void {
    const open = this.#open.get(split)
    if (open) open.isPaused = paused
    this.#wake()
  }

  async close(): Promise<void> {
    this.#calls.end()
    for (const { batches } of this.#open.values()) this.#calls.cleanUp(() => batches?.return?.())
  }

  #wake(): void {
    this.#hasNews = true
    this.#changed.notify()
  }

  async #ask(open: OpenSplit): Promise<void> {
    open.askedAt = performance.now()
    open.isKnownQuiet = false
    try {
      open.batches ??= await this.#start(open)
      open.answer = await this.#calls.call(() => open.batches!.next())
      this.#calls.hasWorked = true
    } catch (error) {
      this.#failure ??= { error }
    }
    this.#wake()
  }

  async #start({ split, position }: OpenSplit): Promise<AsyncIterator<unknown>> {
    const calls = this.#calls
    const from: unknown = position === null ? undefined : JSON.parse(position)
    const batches = await calls.call(async (connector) => {
      const iterable = (await connector.read!(calls.table, split, from)) as Partial<AsyncIterable<unknown>> | undefined
      return iterable?.[Symbol.asyncIterator]?.()
    })
    if (batches) return batches
    throw calls.misuse('must give an async iterable from read, as `async *read` does')
  }

  *#reportSilence(open: OpenSplit): Generator<SourceEvent> {
    const { split, position, askedAt = Infinity, isKnownQuiet } = open
    if (performance.now() - askedAt < QUIET_MS || (isKnownQuiet && !this.#context.timesSilence)) return
    open.isKnownQuiet = true
    yield { kind: 'rows', split, position, backlog: 0, batch: NO_ROWS }
  }

  *#pass(open: OpenSplit, { done, value }: IteratorResult<unknown>): Generator<SourceEvent> {
    const { split } = open
    open.answer = undefined
    open.askedAt = undefined
    if (done) {
      this.#open.delete(split)
      yield { kind: 'finished', split, position: open.position }
      return
    }
    const { batch, position } = this.#convert(value, split)
    const { length } = batch.rows
    const size = this.#context.batchRows
    open.position = position
    // The position holds only after the last row, so no checkpoint may come between the parts of a large batch.
    if (length > size) yield { kind: 'begin' }
    for (let start = 0; start === 0 || start < length; start += size)
      yield {
        kind: 'rows',
        split,
        position,
        backlog: length === 0 ? 0 : undefined,
        batch: sliceBatch(batch, start, start + size),
      }
    if (length > size) yield { kind: 'commit' }
  }
}
