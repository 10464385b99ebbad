import type { Rows } from '../../library/connection.js'
import { formatDuration } from '../../shared/base/durations.js'
import { type Batch, KIND_SYMBOLS, kindAt } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { dim, LiveArea } from './live-area.js'
import type { Printer } from './printer.js'
import { ResultTable } from './result-table.js'
import { clipped, Grid, TablePrinter } from './table.js'

export type ViewMode = 'table' | 'changelog'

const REDRAW_MS = 100
const KEPT_CHANGES = 1000
/** The progress, the heading with its rule, the cursor's line, and one line of what came before. */
const OTHER_LINES = 5

type Line = readonly [row: Row, ...op: string[]]

/** For a terminal: inserts scroll by, a result that updates is redrawn in place, and a line shows the progress. */
export class LiveTable implements Printer {
  /** How a result that updates is shown. It may be changed at any time. */
  mode: ViewMode = 'table'
  readonly #rows: Rows
  readonly #out: NodeJS.WriteStream
  readonly #keys: string
  readonly #area: LiveArea
  readonly #scrolling: TablePrinter
  readonly #table: ResultTable
  readonly #grids: Record<ViewMode, Grid>
  readonly #began = Date.now()
  readonly #timer: NodeJS.Timeout
  #latest: Line[] = []
  #changes = 0
  #drawn = ''

  /** `keys` says what the user can press. With `room`, even the rows that stay on the screen are no wider than that. */
  constructor(rows: Rows, out: NodeJS.WriteStream, keys = 'Ctrl-C stops.', room?: number) {
    const { columns, timeZone } = rows
    this.#rows = rows
    this.#out = out
    this.#keys = keys
    this.#area = new LiveArea(out)
    this.#scrolling = new TablePrinter(rows, { repeatsHeading: true, room })
    this.#table = new ResultTable(columns, rows.ordering)
    this.#grids = { table: new Grid(columns, timeZone, [], room), changelog: new Grid(columns, timeZone, ['op'], room) }
    this.#timer = setInterval(() => this.#draw(), REDRAW_MS)
  }

  batch(batch: Batch): string {
    this.#changes += batch.rows.length
    if (this.#rows.updating) {
      this.#table.apply(batch)
      const changes = batch.rows.map((row, i): Line => [row, KIND_SYMBOLS[kindAt(batch, i)]])
      this.#latest = this.#latest.concat(changes).slice(-KEPT_CHANGES)
    } else this.#area.above(() => this.#out.write(this.#scrolling.batch(batch)))
    return ''
  }

  end(): string {
    clearInterval(this.#timer)
    this.#area.erase()
    if (!this.#rows.updating) return this.#scrolling.end()
    const lines = this.#lines()
    const lost = this.mode === 'table' ? this.#table.forgotten : this.#changes - lines.length
    const what = this.mode === 'table' ? 'row' : 'change'
    const note = lost > 0 ? [`(Left out: the oldest ${count(lost, what)}. run --output json prints every change.)`] : []
    return `${[...this.#laidOut(lines), ...note].join('\n')}\n${this.#grids[this.mode].note}`
  }

  #draw(): void {
    const { updating } = this.#rows
    const lines = updating ? this.#lines() : []
    const height = Math.max(1, this.#area.height - OTHER_LINES)
    const showsTop = this.mode === 'table' && Boolean(this.#rows.ordering)
    const visible = showsTop ? lines.slice(0, height) : lines.slice(-height)
    const changes = count(this.#changes, updating ? 'change' : 'row')
    const size = updating && this.mode === 'table' ? `${count(lines.length, 'row')} from ${changes}` : changes
    const partly = visible.length < lines.length ? `, ${showsTop ? 'first' : 'last'} ${visible.length} shown` : ''
    const elapsed = formatDuration(Math.floor((Date.now() - this.#began) / 1000) * 1000, 2)
    const [progress, ...table] = [
      `${elapsed}: ${size}${partly}. ${this.#keys}`,
      ...(updating ? this.#laidOut(visible) : []),
    ].map((line) => clipped(line, this.#area.width))
    const frame = [dim(progress), ...table]
    if (frame.join('\n') !== this.#drawn) this.#area.draw(frame)
    this.#drawn = frame.join('\n')
  }

  #lines(): Line[] {
    return this.mode === 'table' ? this.#table.rows.map((row) => [row]) : this.#latest
  }

  #laidOut(lines: readonly Line[]): string[] {
    const grid = this.#grids[this.mode]
    const cells = lines.map(([row, ...op]) => grid.cells(row, op))
    return [...grid.heading(), ...cells.map((each) => grid.line(each))]
  }
}

function count(value: number, noun: string): string {
  return `${String(value).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${value === 1 ? '' : 's'}`
}
