// The cells as the browser keeps them, without their results. All tabs share them, so a tab writes only what it changes.
import { recall, remember } from '../storage.js'

export const VIEWS = ['Table', 'Changelog', 'Chart'] as const
export const MODES = ['Live', 'Present rows'] as const

export interface StoredCell {
  readonly id: string
  name: string
  sql: string
  view: (typeof VIEWS)[number]
  /** Whether a SELECT follows its tables, or reads what they hold now and ends. */
  mode: (typeof MODES)[number]
}

export type CellContent = Partial<Omit<StoredCell, 'id'>>

export function cellOf(id: string, { name, sql, view, mode }: CellContent): StoredCell {
  return {
    id,
    name: String(name ?? ''),
    sql: String(sql ?? ''),
    view: VIEWS.find((each) => each === view) ?? 'Table',
    mode: MODES.find((each) => each === mode) ?? 'Live',
  }
}

/** An earlier version stored no ids. Every tab gives such cells the same ones. */
export function readCells(): StoredCell[] {
  const stored = recall('cells')
  const cells = (Array.isArray(stored) ? stored : []) as (Partial<StoredCell> | null)[]
  return cells.map((cell, index) => cellOf(String(cell?.id ?? index), cell ?? {}))
}

/** Says whether it was kept. A cell that is not stored yet is put at `index`, whole. */
export function storeChange(cell: StoredCell, change: CellContent, index: number): boolean {
  const cells = readCells()
  const stored = cells.find(({ id }) => id === cell.id)
  if (stored) Object.assign(stored, change)
  else cells.splice(index, 0, cellOf(cell.id, cell))
  return remember('cells', cells)
}

export function storeRemoval({ id }: StoredCell): void {
  remember(
    'cells',
    readCells().filter((cell) => cell.id !== id),
  )
}
