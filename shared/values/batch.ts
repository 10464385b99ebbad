import type { Row } from './value.js'

export const INSERT = 0
export const UPDATE_BEFORE = 1
export const UPDATE_AFTER = 2
export const DELETE = 3

export type RowKind = typeof INSERT | typeof UPDATE_BEFORE | typeof UPDATE_AFTER | typeof DELETE

export const KIND_SYMBOLS = ['+I', '-U', '+U', '-D'] as const

/** The unit of work between operators. A batch is never changed once it is passed on. */
export interface Batch {
  readonly rows: readonly Row[]
  /** The kind of each row, or null when all are inserts. */
  readonly kinds: readonly RowKind[] | null
}

export const NO_ROWS: Batch = { rows: [], kinds: null }

export function kindAt(batch: Batch, index: number): RowKind {
  return batch.kinds === null ? INSERT : batch.kinds[index]
}

export function isRetraction(kind: RowKind): boolean {
  return (kind & 1) === 1
}

export function sliceBatch(batch: Batch, start: number, end: number): Batch {
  if (start === 0 && end >= batch.rows.length) return batch
  return { rows: batch.rows.slice(start, end), kinds: batch.kinds && batch.kinds.slice(start, end) }
}

export class BatchBuilder {
  #rows: Row[] = []
  #kinds: RowKind[] | null = null

  get size(): number {
    return this.#rows.length
  }

  add(row: Row, kind: RowKind = INSERT): void {
    if (kind !== INSERT) this.#kinds ??= this.#rows.map((): RowKind => INSERT)
    this.#rows[this.#rows.length] = row // V8 does not inline `push` here, as a new array changes its layout.
    this.#kinds?.push(kind)
  }

  /** Hands over the rows added so far, and starts again. */
  take(): Batch {
    const batch = { rows: this.#rows, kinds: this.#kinds }
    this.#rows = []
    this.#kinds = null
    return batch
  }
}
