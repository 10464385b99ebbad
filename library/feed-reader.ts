import { setImmediate as nextTurn } from 'node:timers/promises'
import { messageOf, MillraceError } from '../shared/base/errors.js'
import { Signal } from '../shared/base/signal.js'
import type { TableRead } from '../shared/plan/table.js'
import { rowFromJs } from '../shared/user-functions/js-values.js'
import type { Row } from '../shared/values/value.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../worker/connectors/connector.js'
import type { FeedRows } from './feeds.js'

/** So that an idle timeout is noticed while no row comes. */
const QUIET_MS = 200

/** Takes a program's rows, a batch ahead at most. Its stored position is the count of rows that were passed on. */
export class FeedReader implements SourceReader {
  readonly #rows: FeedRows
  readonly #read: TableRead
  readonly #context: SourceContext
  readonly #convert: (row: object) => Row
  readonly #changed = new Signal()
  readonly #waiting: Row[] = []
  #count: number
  #ended = false
  #failure?: MillraceError

  constructor(rows: FeedRows, read: TableRead, context: SourceContext) {
    this.#count = (context.positions.get(read.table.name) as number | undefined) ?? 0
    this.#rows = Array.isArray(rows) ? rows.slice(this.#count) : rows
    this.#read = read
    this.#context = context
    this.#convert = rowFromJs(read.fields)
    context.signal.addEventListener('abort', this.#changed.notify)
  }

  get splits(): Split[] {
    return [{ split: this.#read.table.name, position: this.#count }]
  }

  async *events(): AsyncGenerator<SourceEvent> {
    const { signal, batchRows } = this.#context
    const timer = setInterval(this.#changed.notify, QUIET_MS)
    void this.#pull()
    try {
      while (!this.#ended || this.#waiting.length > 0) {
        if (this.#waiting.length === 0) await this.#changed.wait()
        // Rows that are at hand join the batch meanwhile, and the rest of the program gets its turn.
        await nextTurn()
        if (signal.aborted) return
        const rows = this.#waiting.splice(0)
        this.#count += rows.length
        this.#changed.notify()
        const backlog = rows.length < batchRows ? 0 : undefined
        yield { kind: 'rows', ...this.splits[0], backlog, batch: { rows, kinds: null } }
      }
      if (this.#failure) throw this.#failure
      if (!signal.aborted) yield { kind: 'finished', ...this.splits[0] }
    } finally {
      clearInterval(timer)
    }
  }

  async close(): Promise<void> {}

  /** Leaving the loop tells the iterable that no more is wanted. */
  async #pull(): Promise<void> {
    const { signal, batchRows } = this.#context
    const hasRoom = (): boolean => this.#waiting.length < batchRows || signal.aborted
    let number = this.#count + 1
    try {
      for await (const row of this.#rows) {
        this.#waiting.push(this.#convert(row))
        if (this.#waiting.length === 1) this.#changed.notify()
        number++
        if (!hasRoom()) await this.#changed.until(hasRoom)
        if (signal.aborted) break
      }
    } catch (cause) {
      this.#failure = badFedRow(this.#read.table.name, number, cause)
    }
    this.#ended = true
    this.#changed.notify()
  }
}

export function badFedRow(table: string, number: number, cause: unknown): MillraceError {
  return new MillraceError('bad-record', `Row ${number} of the feed ${table}: ${messageOf(cause)}`, { cause })
}
