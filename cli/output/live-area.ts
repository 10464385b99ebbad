import { stripVTControlCharacters } from 'node:util'
import { printableLines } from '../../shared/base/printable.js'
import { widthOf } from './table.js'

export interface CursorPosition {
  readonly row: number
  readonly column: number
}

/** The area that is on the terminal, if one is. */
let shown: LiveArea | undefined

function setShown(area: LiveArea | undefined): void {
  shown = area
}

/** Writes a line to standard error, above whatever is being redrawn. */
export function printNotice(line: string): void {
  const write = (): void => void process.stderr.write(`${printableLines(line)}\n`)
  if (shown) shown.above(write)
  else write()
}

/** The last lines of a terminal, which are redrawn in place. Each must fit its width, and all its height. */
export class LiveArea {
  readonly #out: NodeJS.WriteStream
  #lines: readonly string[] = []
  #cursor: CursorPosition = { row: 0, column: 0 }

  constructor(out: NodeJS.WriteStream) {
    this.#out = out
  }

  /** One less than the terminal's, since terminals differ on where a full line leaves the cursor. */
  get width(): number {
    return Math.max(20, this.#out.columns || 80) - 1
  }

  get height(): number {
    return this.#out.rows || 24
  }

  /** Without a place, the cursor rests under the last line. */
  draw(lines: readonly string[], cursor?: CursorPosition): void {
    const all = cursor ? lines : [...lines, '']
    const { row, column } = cursor ?? { row: lines.length, column: 0 }
    const body = all.map((line) => `${line}\x1b[K`).join('\n')
    this.#out.write(`${this.#toTop()}${body}\x1b[J${up(all.length - 1 - row)}\x1b[${column + 1}G`)
    this.#lines = all
    this.#cursor = { row, column }
    setShown(this)
  }

  erase(): void {
    // Cleared from the top left corner, some terminals would first push the whole screen into their scrollback.
    if (this.#lines.length > 0) this.#out.write(`${this.#toTop()}\x1b[K\x1b[C\x1b[J\r`)
    this.#lines = []
    setShown(undefined)
  }

  /** Lets `write` put whole lines above the area. */
  above(write: () => void): void {
    const lines = this.#lines
    const cursor = this.#cursor
    this.erase()
    write()
    if (lines.length > 0) this.draw(lines, cursor)
  }

  /** A terminal that has been made narrower has wrapped the lines since they were drawn. */
  #toTop(): string {
    if (this.#lines.length === 0) return ''
    const columns = this.width + 1
    const wrapped = (line: string): number => Math.max(1, Math.ceil(widthOf(stripVTControlCharacters(line)) / columns))
    const rows = this.#lines.slice(0, this.#cursor.row).reduce((sum, line) => sum + wrapped(line), 0)
    return `\r${up(rows + Math.floor(this.#cursor.column / columns))}`
  }
}

const up = (rows: number): string => (rows > 0 ? `\x1b[${rows}A` : '')

export const dim = (text: string): string => `\x1b[2m${text}\x1b[0m`
