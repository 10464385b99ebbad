import { setTimeout as sleep } from 'node:timers/promises'
import type { Row } from '../../../shared/values/value.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'

export interface Pace {
  readonly rowsPerSecond: number
  /** Infinity for no end. */
  readonly rows: number
}

/** What is stored for a split. It makes every `splitCount`-th row, and `next` is the index of its next one. */
type Position = readonly [next: number, splitCount: number]

interface SplitCursor {
  readonly split: string
  next: number
}

/** Waking more often would only make batches smaller. */
const SHORTEST_SLEEP_MS = 20
/** So that an idle timeout is noticed between slow rows. */
const LONGEST_SLEEP_MS = 200
/** After back-pressure, this much lost time is made up for, and no more. */
const CATCH_UP_MS = 1000

/**
 * Generates rows at a constant rate. There is a split for each task of the first run, and a rescale deals the same
 * splits out again, so each index is generated exactly once.
 */
export class PacedSource implements SourceReader {
  readonly #generate: (index: number) => Row
  readonly #pace: Pace
  readonly #context: SourceContext
  readonly #splitCount: number
  readonly #cursors: SplitCursor[]

  constructor(generate: (index: number) => Row, pace: Pace, context: SourceContext) {
    const positions = context.positions as ReadonlyMap<string, Position>
    const [restored] = positions.values()
    this.#generate = generate
    this.#pace = pace
    this.#context = context
    const [, splitCount = context.parallelism] = restored ?? []
    this.#splitCount = splitCount
    this.#cursors = Array.from({ length: splitCount }, (_, index) => {
      const split = `generator-${index}`
      const [next] = positions.get(split) ?? [index]
      return { split, next }
    }).filter((_, index) => index % context.parallelism === context.task)
  }

  get splits(): Split[] {
    return this.#cursors.map((cursor) => this.#split(cursor))
  }

  async *events(): AsyncGenerator<SourceEvent> {
    const { batchRows, rowsWanted, signal } = this.#context
    const perMilli = this.#pace.rowsPerSecond / 1000
    const open = new Set(this.#cursors)
    const earliest = (): number => Math.min(...Array.from(open, (cursor) => cursor.next))
    /** When row 0 was due, or would have been. */
    let origin = performance.now() - (earliest() - (earliest() % this.#splitCount)) / perMilli
    while (open.size > 0 && !signal.aborted) {
      const now = performance.now()
      origin = Math.max(origin, now - CATCH_UP_MS - earliest() / perMilli)
      const due = Math.min(Math.floor((now - origin) * perMilli) + 1, this.#pace.rows)
      for (const cursor of open) {
        const rows: Row[] = []
        for (; cursor.next < due && rows.length < (rowsWanted?.() ?? batchRows); cursor.next += this.#splitCount)
          rows.push(this.#generate(cursor.next))
        const backlog = Math.max(0, Math.ceil((due - cursor.next) / this.#splitCount))
        yield { kind: 'rows', ...this.#split(cursor), backlog, batch: { rows, kinds: null } }
        if (cursor.next < this.#pace.rows) continue
        open.delete(cursor)
        yield { kind: 'finished', ...this.#split(cursor) }
      }
      if (open.size === 0 || earliest() < due) continue
      const wait = origin + earliest() / perMilli - performance.now()
      const least = now + SHORTEST_SLEEP_MS - performance.now()
      await sleep(Math.min(Math.max(wait, least, 0), LONGEST_SLEEP_MS), undefined, { signal }).catch(() => {})
    }
  }

  async close(): Promise<void> {}

  #split({ split, next }: SplitCursor): Split {
    return { split, position: [next, this.#splitCount] satisfies Position }
  }
}
