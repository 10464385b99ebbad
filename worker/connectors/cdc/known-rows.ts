// The rows that a captured table has emitted, by the database's key. They turn "this key now has this row" into a
// changelog whose retractions are whole and whose changes never repeat, whatever the log holds of the old rows.
//
// Beside the `RowStore`, its state is three sorted maps, each from a key:
//   doubtful  to a row from before the copy that is under way. The copy or the log confirms it, or else it is retracted
//   deleted   to nothing, for a key that the log has deleted during a copy
//   reread    to a mark in the log, for a row that was completed by a query, and may be ahead of the log until that mark
import {
  type BatchBuilder,
  DELETE,
  INSERT,
  type RowKind,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'
import { ALL, RowStore } from './row-store.js'

export class KnownRows {
  /** The rows from this key on are only kept, until `release` emits them. Null if none are held back. */
  heldFrom: string | null = null
  readonly #rows: RowStore
  readonly #doubtful: SortedState<Row>
  readonly #deleted: SortedState<true>
  readonly #reread: SortedState<string>
  readonly #out: BatchBuilder
  /** Called after each row of a loop over all rows. If it gives a promise, the loop waits. */
  readonly #pause: () => Promise<void> | undefined
  /** False only if that map is empty. Asking the state for a map that is not there would cost a look at the disk. */
  #mayHaveDoubtful: boolean
  #mayHaveDeleted: boolean
  #mayHaveReread: boolean

  constructor(state: KeyedState, out: BatchBuilder, pause: () => Promise<void> | undefined) {
    this.#rows = new RowStore(state)
    this.#doubtful = state.sorted('doubtful')
    this.#deleted = state.sorted('deleted')
    this.#reread = state.sorted('reread')
    this.#out = out
    this.#pause = pause
    this.#mayHaveDoubtful = !this.#doubtful.isEmpty(ALL)
    this.#mayHaveDeleted = !this.#deleted.isEmpty(ALL)
    this.#mayHaveReread = !this.#reread.isEmpty(ALL)
  }

  get(key: string): Row | undefined {
    return this.#rows.get(key)
  }

  /** Whether the log or the copy has said what the key holds. A chunk then has nothing newer to say. */
  isSettled(key: string): boolean {
    return this.get(key) !== undefined || (this.#mayHaveDeleted && this.#deleted.get(ALL, key) !== undefined)
  }

  /** `known` is what `get` gives for the key. */
  put(key: string, row: Row, known: Row | undefined): void {
    const old = known ?? this.#takeDoubtful(key)
    const isSame = old !== undefined && sameValue(old, row)
    if (!isSame && old) this.#emit(key, old, UPDATE_BEFORE)
    if (!isSame) this.#emit(key, row, old ? UPDATE_AFTER : INSERT)
    if (!known) this.#rows.add(key, row)
    else if (!isSame) this.#rows.update(key, row)
  }

  /** Takes a row as emitted, though it was not. */
  assume(key: string, row: Row): void {
    this.#rows.add(key, row)
  }

  remove(key: string, known: Row | undefined, isCopying: boolean): void {
    const old = known ?? this.#takeDoubtful(key)
    if (old) this.#emit(key, old, DELETE)
    if (known) this.#rows.delete(key)
    if (this.#mayHaveReread) this.#reread.delete(ALL, key)
    if (!isCopying) return
    this.#deleted.set(ALL, key, true)
    this.#mayHaveDeleted = true
  }

  noteReread(key: string, mark: string): void {
    this.#reread.set(ALL, key, mark)
    this.#mayHaveReread = true
  }

  rereadAt(key: string): string | undefined {
    return this.#mayHaveReread ? this.#reread.get(ALL, key) : undefined
  }

  /** Emits the rows that were held back, or as many as it can before the deadline. No copy may be under way. */
  async release(deadline: number): Promise<void> {
    for (const [key, row] of this.#rows.from(this.heldFrom!)) {
      this.#out.add(row, INSERT)
      const pause = this.#pause()
      if (!pause) continue
      await pause
      if (performance.now() < deadline) continue
      this.heldFrom = `${key}\x00`
      return
    }
    this.heldFrom = null
  }

  /** At the start of a further copy. */
  async doubtAll(): Promise<void> {
    this.#mayHaveDoubtful = true
    await this.#takeRows((key, row) => this.#doubtful.set(ALL, key, row))
    this.#forgetNotes()
  }

  /** At the end of a copy. */
  async retractDoubtful(): Promise<void> {
    for (const cursor = this.#doubtful.ascending(ALL); cursor.next();) {
      this.#emit(cursor.key, cursor.value, DELETE)
      const pause = this.#pause()
      if (pause) await pause
    }
    this.#doubtful.clear(ALL)
    this.#deleted.clear(ALL)
    this.#mayHaveDoubtful = false
    this.#mayHaveDeleted = false
  }

  async retractAll(): Promise<void> {
    await this.#takeRows((key, row) => this.#emit(key, row, DELETE))
    await this.retractDoubtful()
    this.#forgetNotes()
  }

  /** Keeps only these values of each row, in this order. */
  async narrow(places: readonly number[]): Promise<void> {
    const narrowed = (row: Row): Row => places.map((place) => row[place])
    for (const [key, row] of this.#rows.from('')) {
      this.#rows.update(key, narrowed(row))
      await this.#pause()
    }
    for (const cursor = this.#doubtful.ascending(ALL); cursor.next();) {
      this.#doubtful.set(ALL, cursor.key, narrowed(cursor.value))
      await this.#pause()
    }
  }

  #emit(key: string, row: Row, kind: RowKind): void {
    if (this.heldFrom === null || key < this.heldFrom) this.#out.add(row, kind)
  }

  #takeDoubtful(key: string): Row | undefined {
    const row = this.#mayHaveDoubtful ? this.#doubtful.get(ALL, key) : undefined
    if (row) this.#doubtful.delete(ALL, key)
    return row
  }

  async #takeRows(take: (key: string, row: Row) => void): Promise<void> {
    for (const [key, row] of this.#rows.from('')) {
      take(key, row)
      this.#rows.delete(key)
      const pause = this.#pause()
      if (pause) await pause
    }
  }

  #forgetNotes(): void {
    this.#deleted.clear(ALL)
    this.#reread.clear(ALL)
  }
}
