import type { Rows } from '../../library/connection.js'
import { type Field, isNumeric } from '../../shared/types/sql-type.js'
import { type Batch, KIND_SYMBOLS, kindAt } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { cellPrinter } from './cells.js'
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

/** Data never moves the cursor or colours the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (character) =>
    character < '\x7f' ? JSON.stringify(character).slice(1, -1) : '\ufffd',
  )
}

/** Lines up cells under their headings. Columns only ever widen, so rows that come later still line up. */
export class Grid {
  readonly #titles: string[]
  readonly #toRight: boolean[]
  readonly #widths: number[]
  readonly #print: (row: Row) => (string | null)[]

  constructor(columns: readonly Field[], timeZone: string, leading: readonly string[] = []) {
    this.#titles = [...leading, ...columns.map(({ name }) => printable(name))]
    this.#toRight = [...leading.map(() => false), ...columns.map(({ type }) => isNumeric(type))]
    this.#widths = this.#titles.map(widthOf)
    this.#print = cellPrinter(columns, timeZone)
  }

  /** Also makes room for them. */
  cells(row: Row, leading: readonly string[] = []): string[] {
    const cells = [...leading, ...this.#print(row).map((cell) => printable(cell ?? '<NULL>'))]
    cells.forEach((cell, i) => {
      this.#widths[i] = Math.max(this.#widths[i], widthOf(cell))
    })
    return cells
  }

  get widths(): number[] {
    return [...this.#widths]
  }

  /** Widens further the columns that have grown, so that they seldom grow again. Gives whether there were any. */
  leaveRoom(before: readonly number[]): boolean {
    const grown = before.flatMap((width, i) => (this.#widths[i] > width ? i : []))
    for (const i of grown) this.#widths[i] += Math.min(2 + (this.#widths[i] >> 2), 8)
    return grown.length > 0
  }

  heading(): string[] {
    return [this.line(this.#titles), this.line(this.#widths.map((width) => '-'.repeat(width)))]
  }

  line(cells: readonly string[]): string {
    const padded = cells.map((cell, i) => {
      const padding = ' '.repeat(this.#widths[i] - widthOf(cell))
      return this.#toRight[i] ? padding + cell : cell + padding
    })
    return padded.join('  ').trimEnd()
  }
}

/** Prints each change as it comes. A result that is one piece of text, such as a plan, is printed as it is. */
export class TablePrinter implements Printer {
  readonly #rows: Rows
  readonly #grid: Grid
  readonly #repeatsHeading: boolean
  #started = false

  /** With `repeatsHeading`, the heading comes again whenever later rows no longer fit under it. */
  constructor(rows: Rows, repeatsHeading = false) {
    this.#repeatsHeading = repeatsHeading
    this.#rows = rows
    this.#grid = new Grid(rows.columns, rows.timeZone, rows.updating ? ['op'] : [])
  }

  batch(batch: Batch): string {
    const { streaming, updating, columns } = this.#rows
    if (!streaming && columns.length === 1 && columns[0].name === 'result') {
      this.#started = true
      return `${String(batch.rows[0][0]).split('\n').map(printable).join('\n')}\n`
    }
    const widths = this.#grid.widths
    const rows = batch.rows.map((row, i) => this.#grid.cells(row, updating ? [KIND_SYMBOLS[kindAt(batch, i)]] : []))
    if (this.#repeatsHeading && this.#started && this.#grid.leaveRoom(widths)) this.#started = false
    return this.end() + rows.map((cells) => `${this.#grid.line(cells)}\n`).join('')
  }

  end(): string {
    if (this.#started) return ''
    this.#started = true
    return `${this.#grid.heading().join('\n')}\n`
  }
}
