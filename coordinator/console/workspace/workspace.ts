import { Observable } from '../observable.js'
import { CellRun } from './cell-run.js'
import { type CellContent, cellOf, readCells, storeChange, type StoredCell, storeRemoval } from './stored-cells.js'

export interface Cell extends StoredCell {
  run?: CellRun
}

const isBlank = ({ sql, name }: Cell): boolean => (sql + name).trim() === ''

class Workspace extends Observable {
  cells: readonly Cell[] = []
  /** The cell that was added last, whose editor takes the focus. */
  added?: Cell
  /** The cells that were removed, here or in another tab, and where each was. The latest is last. */
  readonly removed: { readonly cell: Cell; readonly index: number }[] = []
  saved = true

  constructor() {
    super()
    this.#adoptStored()
    // A tab that the browser has put to sleep hears of no change, and so looks again when it wakes.
    for (const event of ['storage', 'focus', 'pageshow']) addEventListener(event, () => this.#adoptStored())
  }

  get isEmpty(): boolean {
    return this.cells.every(isBlank)
  }

  /** A cell with SQL takes the place of the blank ones. */
  add(content: CellContent = {}): Cell {
    const replaced = this.cells.filter((cell) => content.sql && isBlank(cell) && !cell.run)
    replaced.forEach(storeRemoval)
    this.added = newCell(content)
    this.cells = [...this.cells.filter((cell) => !replaced.includes(cell)), this.added]
    this.update(this.added, {})
    return this.added
  }

  update(cell: Cell, change: CellContent): void {
    Object.assign(cell, change)
    // After a write that failed, what is stored lacks more than this change.
    const write = (each: Cell, content: CellContent): boolean => storeChange(each, content, this.cells.indexOf(each))
    this.saved = this.saved ? write(cell, change) : this.cells.every((each) => write(each, cellOf(each.id, each)))
    this.changed()
  }

  run(cell: Cell): void {
    cell.run?.stop()
    cell.run = cell.sql.trim() === '' ? undefined : new CellRun(cell.sql, cell.mode === 'Present rows')
    this.changed()
  }

  remove(cell: Cell): void {
    cell.run?.stop()
    storeRemoval(cell)
    this.#show(this.cells.filter((other) => other !== cell))
  }

  undoRemoval(): void {
    const { cell, index } = this.removed.pop()!
    if (this.cells.some(({ id }) => id === cell.id)) return this.changed()
    if (this.isEmpty) this.cells.forEach(storeRemoval)
    this.cells = this.isEmpty ? [cell] : this.cells.toSpliced(index, 0, cell)
    this.update(cell, {})
  }

  /** Takes over what other tabs have changed. A cell that has a result here stays, though it was removed there. */
  #adoptStored(): void {
    if (!this.saved) return
    const cells: Cell[] = readCells().map((stored) => {
      const own = this.cells.find(({ id }) => id === stored.id)
      return own ? Object.assign(own, stored) : stored
    })
    for (const [index, cell] of this.cells.entries()) {
      if (!cells.includes(cell) && (cell.run || (cells.length === 0 && isBlank(cell)))) cells.splice(index, 0, cell)
    }
    this.#show(cells)
  }

  #show(cells: readonly Cell[]): void {
    for (const [index, cell] of this.cells.entries()) {
      if (!cells.includes(cell) && !isBlank(cell)) this.removed.push({ cell, index })
    }
    this.cells = cells.length > 0 ? cells : [newCell({})]
    this.changed()
  }
}

function newCell(content: CellContent): Cell {
  return cellOf(crypto.getRandomValues(new Uint32Array(2)).join('-'), content)
}

export const workspace = new Workspace()
