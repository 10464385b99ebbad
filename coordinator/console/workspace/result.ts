export type ChangeKind = 'INSERT' | 'UPDATE_BEFORE' | 'UPDATE_AFTER' | 'DELETE'
export type Fields = readonly (string | null)[]

export interface Change {
  readonly kind: ChangeKind
  readonly fields: Fields
  /** In a top-N: it sorts as the query's ORDER BY does. */
  readonly order?: string
}

export interface ResultColumn {
  readonly name: string
  readonly logicalType: { readonly type: string }
}

export const SYMBOLS = { INSERT: '+I', UPDATE_BEFORE: '-U', UPDATE_AFTER: '+U', DELETE: '-D' }

export const isNumeric = ({ logicalType }: ResultColumn): boolean =>
  /INT$|^(INTEGER|DECIMAL|FLOAT|DOUBLE)$/.test(logicalType.type)
export const isTemporal = ({ logicalType }: ResultColumn): boolean => /^(TIMESTAMP|DATE)/.test(logicalType.type)

/** The most that the table keeps, and so does the changelog. */
const KEPT_ROWS = 10_000
const KEPT_CHARACTERS = 16 << 20

/** A row of the table. It keeps its place when it is updated. */
interface Slot {
  change: Change
  key: string
}

/** The latest part of a query's result, both as its changes and as the table that they make. */
export class Result {
  readonly columns: readonly ResultColumn[]
  readonly updating: boolean
  /** The positions of the columns that identify a row, as far as they are known. */
  readonly key: readonly number[]
  /** All that have come, kept or not. */
  changeCount = 0
  rowCount = 0
  changes: readonly Change[] = []
  readonly #slots = new Set<Slot>()
  readonly #byKey = new Map<string, Set<Slot>>()
  /** Emptied by the change before, if that was the first half of an update. */
  #vacant?: Slot
  #characters = 0

  constructor(columns: readonly ResultColumn[], updating: boolean, key: readonly number[] = []) {
    this.key = key
    this.columns = columns
    this.updating = updating
  }

  get rows(): readonly Change[] {
    if (!this.updating) return this.changes
    const rows = [...this.#slots].filter((slot) => slot !== this.#vacant).map(({ change }) => change)
    return rows[0]?.order === undefined
      ? rows
      : rows.sort((a, b) => (a.order! < b.order! ? -1 : Number(a.order! > b.order!)))
  }

  take(changes: readonly Change[]): void {
    this.changeCount += changes.length
    this.changes = latest(this.changes.concat(changes))
    if (!this.updating) {
      this.rowCount += changes.length
      return
    }
    for (const change of changes) this.#apply(change)
    for (const slot of this.#slots) {
      if (this.#slots.size <= KEPT_ROWS && this.#characters <= KEPT_CHARACTERS) break
      if (slot === this.#vacant) continue
      this.#empty(slot)
      this.#slots.delete(slot)
    }
  }

  #apply(change: Change): void {
    const key = JSON.stringify(change.fields) + (change.order ?? '')
    const reused = change.kind === 'UPDATE_AFTER' ? this.#vacant : undefined
    if (this.#vacant && !reused) this.#slots.delete(this.#vacant)
    this.#vacant = undefined
    if (change.kind === 'INSERT' || change.kind === 'UPDATE_AFTER') {
      const slot = Object.assign(reused ?? {}, { change, key })
      this.rowCount++
      this.#characters += key.length
      this.#slots.add(slot)
      this.#byKey.set(key, (this.#byKey.get(key) ?? new Set<Slot>()).add(slot))
      return
    }
    this.rowCount--
    const [slot] = this.#byKey.get(key) ?? []
    if (!slot) return
    this.#empty(slot)
    if (change.kind === 'DELETE') this.#slots.delete(slot)
    else this.#vacant = slot
  }

  #empty(slot: Slot): void {
    const same = this.#byKey.get(slot.key)!
    same.delete(slot)
    if (same.size === 0) this.#byKey.delete(slot.key)
    this.#characters -= slot.key.length
  }
}

function latest(changes: readonly Change[]): readonly Change[] {
  let start = changes.length
  for (let characters = 0; start > 0 && changes.length - start < KEPT_ROWS && characters < KEPT_CHARACTERS;) {
    for (const field of changes[--start].fields) characters += field?.length ?? 0
  }
  return changes.slice(start)
}
