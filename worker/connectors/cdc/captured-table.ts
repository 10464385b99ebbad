import { typeName } from '../../../shared/types/type-name.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { nextSlice, sliceIsOver } from '../../stream/time-slice.js'
import type { Cells } from '../jdbc/dialect.js'
import type { Definition } from './definition.js'
import { KnownRows } from './known-rows.js'
import { Outlet } from './outlet.js'
import { cannotGoOn, type Position, restoredPosition, storedPosition } from './position.js'
import type { RemoteRows, Source } from './remote-rows.js'
import { type Image, MissingChanges, type RowChange } from './server.js'

/** What a table needs of the reader that feeds it. */
export interface Feeder {
  /** The position in the log at the last commit. */
  readonly position: string
  hasPassed(mark: string): boolean
  /** The row with the image's key as it is now, and a mark after that. */
  readAgain(remote: RemoteRows, image: Image): Promise<{ readonly cells?: Cells; readonly mark: string }>
}

/** As in Flink, the `op_ts` of a row that was copied. */
const COPY_TIME = 0
/** Reading the clock costs as much as a row. */
const ROWS_PER_CLOCK_READ = 256

/**
 * Merges one table's chunks and changes into its changelog. Every change of the log is applied, whether or not the copy
 * has reached its row. A chunk is applied once the log has passed it, and only fills in the keys that the log has not
 * touched. So no row ever goes back in time, and no key needs to be compared in the database's order.
 *
 * A first copy only fills the state. Its rows are emitted when it is complete, so that no result rests on a part of them.
 */
export class CapturedTable {
  readonly source: Source
  readonly outlet: Outlet
  readonly restored?: Position
  /** These two are set when the reader opens, and follow the database's table. */
  remote!: RemoteRows
  definition!: Definition
  /** Null when no copy is under way. A new array stands for a new copy, for which earlier chunks do not count. */
  copiedTo: Cells | null
  /** Rows have changed with no word in the log, so another copy is due. */
  isStale: boolean
  readonly #feeder: Feeder
  readonly #known: KnownRows
  #layout: readonly string[]
  #rowsSinceClockRead = 0

  constructor(source: Source, feeder: Feeder) {
    this.source = source
    this.#feeder = feeder
    this.outlet = new Outlet(source.context)
    this.#known = new KnownRows(source.context.sharing!.state, this.outlet.rows, () => this.#pause())
    this.restored = restoredPosition(source)
    const isCopied = source.table.startup === 'initial'
    this.copiedTo = this.restored ? this.restored.copiedTo : isCopied ? [] : null
    // Whoever runs a plain SELECT wants to see rows soon, and sees every step of its result anyway.
    const isHeld = isCopied && (source.context.occasion !== 'query' || source.context.keepsTransactions)
    this.#known.heldFrom = this.restored ? this.restored.heldFrom : isHeld ? '' : null
    this.isStale = this.restored?.isStale ?? false
    this.#layout = this.restored?.layout ?? layoutOf(source)
    const added = layoutOf(source).find((value) => !this.#layout.includes(value))
    if (added) throw cannotGoOn(source.read.table.name, `the query did not read ${added} before`)
  }

  get position(): Value {
    const { copiedTo, isStale, definition } = this
    const { heldFrom } = this.#known
    return storedPosition({ log: this.#feeder.position, copiedTo, heldFrom, isStale, layout: this.#layout, definition })
  }

  get holdsRowsBack(): boolean {
    return this.#known.heldFrom !== null
  }

  /** Drops from the state the columns that an edited query no longer reads. */
  async adoptLayout(): Promise<void> {
    const layout = layoutOf(this.source)
    if (String(layout) === String(this.#layout)) return
    await this.#known.narrow(layout.map((value) => this.#layout.indexOf(value)))
    this.#layout = layout
  }

  /** Gives a promise only if it has to wait, since that is rare and this is called for each row. */
  apply({ before, after: given, time }: RowChange): Promise<void> | undefined {
    const after = given && before ? given.map((cell, i) => (cell === undefined ? before[i] : cell)) : given
    const oldKey = this.#keyOf(before ?? after!)
    let old = this.#known.get(oldKey) ?? (before && this.#assumeEmitted(oldKey, before))
    if (!after) {
      this.#known.remove(oldKey, old, this.copiedTo !== null)
      return this.#pause()
    }
    const key = before ? this.#keyOf(after) : oldKey
    let replaced = old
    if (key !== oldKey) {
      // A query that ran ahead of the log may have found another row under the old key.
      const rereadAt = this.#known.rereadAt(oldKey)
      this.#known.remove(oldKey, old, this.copiedTo !== null)
      if (rereadAt !== undefined && !this.#feeder.hasPassed(rereadAt)) old = undefined
      replaced = this.#known.get(key)
    }
    if (!old && !this.remote.hasAllFields(after)) return this.#completeByQuery(key, after, time)
    this.#put(key, this.remote.rowOf(after, time, old), replaced)
    return this.#pause()
  }

  async applyChunk(chunk: readonly Cells[]): Promise<void> {
    for (const cells of chunk) {
      const key = this.#keyOf(cells)
      const row = this.#known.isSettled(key) ? undefined : this.remote.rowOf(cells, COPY_TIME)
      if (row) this.#known.put(key, row, undefined)
      const pause = this.#pause()
      if (pause) await pause
    }
    if (chunk.length > 0) this.copiedTo = this.remote.cursorAt(chunk.at(-1)!)
  }

  async endCopy(): Promise<void> {
    await this.#known.retractDoubtful()
    await this.flush(false)
    this.copiedTo = null
  }

  async release(deadline: number): Promise<void> {
    await this.#known.release(deadline)
    await this.outlet.flush(this.position, { isCopy: true })
  }

  async copyAgain(): Promise<void> {
    this.copiedTo = []
    this.isStale = false
    await this.#known.doubtAll()
  }

  /** All later rows come from the log, so a copy has nothing left to do. */
  async truncate(): Promise<void> {
    await this.#known.retractAll()
    this.copiedTo = null
    this.isStale = false
  }

  flush(isCaughtUp: boolean): Promise<void> {
    const isCopy = this.copiedTo !== null || this.holdsRowsBack
    return this.outlet.flush(this.position, { backlog: isCaughtUp ? 0 : undefined, isCopy })
  }

  #put(key: string, row: Row | undefined, replaced: Row | undefined): void {
    if (row) this.#known.put(key, row, replaced)
    else this.#known.remove(key, replaced, this.copiedTo !== null)
  }

  /**
   * The log has left out a value of a row that is not known. If the database's value is newer, the log will come to the
   * change that made it so. If the row is gone, the log will come to that too.
   */
  async #completeByQuery(key: string, image: Image, time: number): Promise<void> {
    const { cells, mark } = await this.#feeder.readAgain(this.remote, image)
    const completed = cells && image.map((cell, i) => (cell === undefined ? cells[i] : cell))
    this.#put(key, completed && this.remote.rowOf(completed, time), this.#known.get(key))
    if (completed) this.#known.noteReread(key, mark)
    await this.#pause()
  }

  /** Without a first copy, whoever reads the changes is taken to have the earlier rows from elsewhere. */
  #assumeEmitted(key: string, before: Image): Row | undefined {
    const { startup, options } = this.source.table
    if (startup === 'initial' || options['changelog-mode'] === 'upsert' || this.copiedTo !== null) return undefined
    const row = this.remote.hasAllFields(before) ? this.remote.rowOf(before, COPY_TIME) : undefined
    if (row) this.#known.assume(key, row)
    return row
  }

  #keyOf(image: Image): string {
    const key = this.remote.keyOf(image)
    if (key !== undefined) return key
    throw new MissingChanges(this.remote.target.about('has a change in the log that lacks its key'))
  }

  #pause(): Promise<void> | undefined {
    if (this.outlet.isFull) return this.flush(false)
    this.#rowsSinceClockRead++
    if (this.#rowsSinceClockRead < ROWS_PER_CLOCK_READ) return undefined
    this.#rowsSinceClockRead = 0
    const { sharing, signal } = this.source.context
    const { state } = sharing!
    signal.throwIfAborted()
    if (state.overBudget) return state.makeRoom()
    return sliceIsOver() ? nextSlice() : undefined
  }
}

function layoutOf({ read }: Source): string[] {
  const fields = read.fields.map(({ name, type }) => `${name} ${typeName({ ...type, notNull: false })}`)
  return [...fields, ...read.metadata.map(({ key }) => `the metadata ${key}`)]
}
