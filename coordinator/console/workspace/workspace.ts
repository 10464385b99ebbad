import { Observable } from '../observable.js'
import { recall, remember } from '../storage.js'
import { CellRun } from './cell-run.js'

export const VIEWS = ['Table', 'Changelog', 'Chart'] as const
export type View = (typeof VIEWS)[number]

export interface Cell {
  readonly id: number
  sql: string
  view: View
  run?: CellRun
}

/** The cells. The browser keeps them as a list of `{ sql, view }`, without their results. */
class Workspace extends Observable {
  cells: readonly Cell[] = []
  /** The cell that was added last, whose editor takes the focus. */
  added?: Cell
  /** The cell that was removed last, and where it was. */
  removed?: { readonly cell: Cell; readonly index: number }
  saved = true
  #nextId = 0

  constructor() {
    super()
    const stored = recall('cells')
    const cells = (Array.isArray(stored) ? stored : []) as (Partial<Cell> | null)[]
    this.cells = cells.map((cell) =>
      this.#cell(
        String(cell?.sql ?? ''),
        VIEWS.find((view) => view === cell?.view),
      ),
    )
    if (this.cells.length === 0) this.cells = [this.#cell('')]
  }

  get isEmpty(): boolean {
    return this.cells.every(({ sql }) => sql.trim() === '')
  }

  add(sql = '', view?: View): Cell {
    this.added = this.#cell(sql, view)
    this.#setCells([...this.cells.filter((cell) => sql === '' || cell.sql.trim() !== '' || cell.run), this.added])
    return this.added
  }

  update(cell: Cell, change: Partial<Omit<Cell, 'id'>>): void {
    Object.assign(cell, change)
    this.#setCells(this.cells)
  }

  run(cell: Cell): void {
    cell.run?.stop()
    this.update(cell, { run: cell.sql.trim() === '' ? undefined : new CellRun(cell.sql) })
  }

  remove(cell: Cell): void {
    cell.run?.stop()
    this.removed = cell.sql.trim() === '' ? undefined : { cell, index: this.cells.indexOf(cell) }
    const rest = this.cells.filter((other) => other !== cell)
    this.#setCells(rest.length > 0 ? rest : [this.#cell('')])
  }

  undoRemoval(): void {
    const { cell, index } = this.removed!
    this.removed = undefined
    this.#setCells(this.isEmpty ? [cell] : this.cells.toSpliced(index, 0, cell))
  }

  #cell(sql: string, view: View = 'Table'): Cell {
    const id = this.#nextId
    this.#nextId++
    return { id, sql, view }
  }

  #setCells(cells: readonly Cell[]): void {
    this.cells = cells
    this.saved = remember(
      'cells',
      cells.map(({ sql, view }) => ({ sql, view })),
    )
    this.changed()
  }
}

export const workspace = new Workspace()
