// Makes a table no wider than the terminal.

export const COLUMN_GAP = 2
/** Text is not cut shorter than this. Columns are left out instead. */
const NARROWEST = 10
/** The `…` that stands for the columns that are left out, and its gap. */
const MARK_WIDTH = COLUMN_GAP + 1

export interface ColumnSize {
  readonly width: number
  /** Half a number or a time tells nothing, so those are shown whole or not at all. */
  readonly mayBeCut: boolean
}

/** The widths of as many of the first columns as fit. The widest texts are cut first. */
export function fittedWidths(columns: readonly ColumnSize[], room: number): number[] {
  const widthsAt = (count: number, most: number): number[] =>
    columns.slice(0, count).map(({ width, mayBeCut }) => (mayBeCut ? Math.min(width, most) : width))
  const fits = (widths: readonly number[]): boolean =>
    widths.reduce((sum, width) => sum + width + COLUMN_GAP, -COLUMN_GAP) <=
    room - (widths.length < columns.length ? MARK_WIDTH : 0)
  let count = columns.length
  while (count > 1 && !fits(widthsAt(count, NARROWEST))) count--
  let most = room
  while (most > NARROWEST && !fits(widthsAt(count, most))) most--
  return widthsAt(count, most)
}
