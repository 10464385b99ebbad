import { printable } from '../../shared/base/printable.js'
import { coloured, coloursOf } from './colours.js'
import type { CursorPosition } from '../output/live-area.js'
import { widthOf } from '../output/table.js'

const PROMPT = 'sql> '
const CONTINUED = '...> '
/** How these characters are shown. */
const WHITESPACE = new Map([
  ['\n', ''],
  ['\t', '  '],
])

/** The text that is being edited, of any number of lines, and the cursor in it. Offsets are in UTF-16 units. */
export class Draft {
  text = ''
  cursor = 0

  get left(): number {
    return this.cursor - ([...this.text.slice(Math.max(0, this.cursor - 2), this.cursor)].at(-1)?.length ?? 0)
  }

  get right(): number {
    return this.cursor + ([...this.text.slice(this.cursor, this.cursor + 2)].at(0)?.length ?? 0)
  }

  get wordLeft(): number {
    const line = this.text.slice(Math.max(0, this.cursor - 200), this.cursor)
    return this.cursor - /[\p{L}\p{N}_]*[^\p{L}\p{N}_]*$/u.exec(line)![0].length
  }

  get wordRight(): number {
    return this.cursor + /^[^\p{L}\p{N}_]*[\p{L}\p{N}_]*/u.exec(this.text.slice(this.cursor))![0].length
  }

  lineStart(at = this.cursor): number {
    return this.text.slice(0, at).lastIndexOf('\n') + 1
  }

  lineEnd(at = this.cursor): number {
    return `${this.text}\n`.indexOf('\n', at)
  }

  set(text: string): void {
    this.text = text
    this.cursor = text.length
  }

  /** Puts `text` in the place of what lies between the cursor and `to`. */
  replace(to: number, text = ''): void {
    const start = Math.min(this.cursor, to)
    const end = Math.max(this.cursor, to)
    this.text = this.text.slice(0, start) + text + this.text.slice(end)
    this.cursor = start + text.length
  }

  /** Gives false if there is no line in that direction. */
  moveLine(direction: -1 | 1): boolean {
    const within = direction < 0 ? this.lineStart() - 1 : this.lineEnd() + 1
    if (within < 0 || within > this.text.length) return false
    const column = [...this.text.slice(this.lineStart(), this.cursor)].length
    const start = this.lineStart(within)
    this.cursor = start + [...this.text.slice(start, this.lineEnd(within))].slice(0, column).join('').length
    return true
  }

  /** The rows that show it behind its prompts, wrapped to a width. */
  layOut(width: number): { rows: string[]; cursor: CursorPosition } {
    const rows = [PROMPT]
    const colours = coloursOf(this.text)
    let cursor = { row: 0, column: 0 }
    let at = 0
    let column = PROMPT.length
    const startRow = (lead: string): void => {
      rows.push(lead)
      column = lead.length
    }
    for (const character of `${this.text}\n`) {
      const shown = WHITESPACE.get(character) ?? printable(character)
      if (column + widthOf(shown) > width) startRow(' '.repeat(PROMPT.length))
      if (at === this.cursor) cursor = { row: rows.length - 1, column }
      rows[rows.length - 1] += coloured(shown, colours[at])
      column += widthOf(shown)
      at += character.length
      if (character === '\n' && at <= this.text.length) startRow(CONTINUED)
    }
    return { rows, cursor }
  }
}
