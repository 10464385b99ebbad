import type { Rows } from '../../library/connection.js'
import { printable, printableLines } from '../../shared/base/printable.js'
import { type Field, isNumeric, type SqlType } from '../../shared/types/sql-type.js'
import { type Batch, KIND_SYMBOLS, kindAt } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { cellPrinter } from './cells.js'
import { COLUMN_GAP, fittedWidths } from './fit.js'
import type { Printer } from './printer.js'

const WIDE =
  /[\p{Emoji_Presentation}\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\uff01-\uff60]/u

/** How many columns of a terminal a text takes. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length
  return [...text].reduce((sum, character) => sum + characterWidth(character), 0)
}

function characterWidth(character: string): number {
  // A combining mark is drawn over the character before it.
  if (/\p{M}/u.test(character)) return 0
  return WIDE.test(character) ? 2 : 1
}

/** Cuts a text to a number of columns. */
export function clipped(line: string, width: number): string {
  if (widthOf(line) <= width) return line
  const characters = [...line].slice(0, width - 1)
  while (widthOf(characters.join('')) >= width) characters.pop()
  return `${characters.join('')}…`
}

const TIMES: readonly SqlType['kind'][] = ['date', 'time', 'timestamp', 'timestamp-ltz']
const CUT_NOTE = '(Cut to fit. \\x or .mode wide shows every value whole.)\n'

/** Lines up cells under their headings. Columns only ever widen, so rows that come later still line up. */
export class Grid {
  readonly #titles: string[]
  readonly #toRight: boolean[]
  readonly #widths: number[]
  readonly #mayBeCut: boolean[]
  readonly #print: (row: Row) => (string | null)[]
  readonly #room?: number
  #fitted?: number[]
  #wasCut = false

  /** With `room`, no line is wider than that. */
  constructor(columns: readonly Field[], timeZone: string, leading: readonly string[] = [], room?: number) {
    this.#room = room
    this.#mayBeCut = [
      ...leading.map(() => false),
      ...columns.map(({ type }) => !isNumeric(type) && !TIMES.includes(type.kind)),
    ]
    this.#titles = [...leading, ...columns.map(({ name }) => printable(name))]
    this.#toRight = [...leading.map(() => false), ...columns.map(({ type }) => isNumeric(type))]
    this.#widths = this.#titles.map(widthOf)
    this.#print = cellPrinter(columns, timeZone)
  }

  /** Also makes room for them. */
  cells(row: Row, leading: readonly string[] = []): string[] {
    const cells = [...leading, ...this.#print(row).map((cell) => printable(cell ?? '<NULL>'))]
    cells.forEach((cell, i) => this.#widen(i, widthOf(cell)))
    return cells
  }

  /** Those of the columns that are shown. */
  get widths(): readonly number[] {
    if (this.#room === undefined) return this.#widths
    this.#fitted ??= fittedWidths(
      this.#widths.map((width, i) => ({ width, mayBeCut: this.#mayBeCut[i] })),
      this.#room,
    )
    return this.#fitted
  }

  /** What to print after the last line. */
  get note(): string {
    return this.#wasCut ? CUT_NOTE : ''
  }

  /** Widens further the columns that have grown, so that they seldom grow again. Gives whether there were any. */
  leaveRoom(before: readonly number[]): boolean {
    const { widths } = this
    if (widths.join() === before.join()) return false
    const grown = before.flatMap((width, i) => (widths[i] > width ? i : []))
    for (const i of grown) this.#widen(i, this.#widths[i] + Math.min(2 + (this.#widths[i] >> 2), 8))
    return true
  }

  heading(): string[] {
    return [this.line(this.#titles), this.line(this.widths.map((width) => '-'.repeat(width)))]
  }

  line(cells: readonly string[]): string {
    const padded = this.widths.map((width, i) => {
      const cell = clipped(cells[i], width)
      const padding = ' '.repeat(width - widthOf(cell))
      if (cell !== cells[i]) this.#wasCut = true
      return this.#toRight[i] ? padding + cell : cell + padding
    })
    if (padded.length < cells.length) {
      padded.push('…')
      this.#wasCut = true
    }
    return padded.join(' '.repeat(COLUMN_GAP)).trimEnd()
  }

  #widen(column: number, width: number): void {
    if (width <= this.#widths[column]) return
    this.#widths[column] = width
    this.#fitted = undefined
  }
}

export interface TableLayout {
  /** The heading comes again whenever later rows no longer fit under it. */
  readonly repeatsHeading?: boolean
  /** No line is wider than this. */
  readonly room?: number
}

/** Prints each change as it comes. A result that is one piece of text, such as a plan, is printed as it is. */
export class TablePrinter implements Printer {
  readonly #rows: Rows
  readonly #grid: Grid
  readonly #repeatsHeading: boolean
  #started = false

  constructor(rows: Rows, { repeatsHeading = false, room }: TableLayout = {}) {
    this.#repeatsHeading = repeatsHeading
    this.#rows = rows
    this.#grid = new Grid(rows.columns, rows.timeZone, rows.updating ? ['op'] : [], room)
  }

  batch(batch: Batch): string {
    const { streaming, updating, columns } = this.#rows
    if (!streaming && columns.length === 1 && columns[0].name === 'result') {
      this.#started = true
      return `${printableLines(String(batch.rows[0][0]))}\n`
    }
    const widths = [...this.#grid.widths]
    const rows = batch.rows.map((row, i) => this.#grid.cells(row, updating ? [KIND_SYMBOLS[kindAt(batch, i)]] : []))
    if (this.#repeatsHeading && this.#started && this.#grid.leaveRoom(widths)) this.#started = false
    return this.#heading() + rows.map((cells) => `${this.#grid.line(cells)}\n`).join('')
  }

  end(): string {
    return this.#heading() + this.#grid.note
  }

  #heading(): string {
    if (this.#started) return ''
    this.#started = true
    return `${this.#grid.heading().join('\n')}\n`
  }
}
