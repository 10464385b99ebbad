// Prints each trigger as a table, in the manner of Spark's console.
import type { TableSpec } from '../../../shared/plan/table.js'
import { isBinary, isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { displayer } from '../../../shared/values/display.js'
import type { Row, Value } from '../../../shared/values/value.js'
import type { ByzerOptions } from './byzer.js'
import type { Destination } from './triggers.js'

const MIN_WIDTH = 3
const MAX_WIDTH = 20
const RULE = '-'.repeat(43)

export function openConsole({ columns, rows: maxRows, truncate }: ByzerOptions, { fields }: TableSpec): Destination {
  const shows = fields.map(({ type }) => sparkText(type))
  let batchNumber = 0
  return {
    tracksEpochs: false,
    async write(_, readPages) {
      let rows: Row[] = []
      for await (const page of readPages()) {
        rows = rows.concat(page)
        if (rows.length > maxRows) break
      }
      const cells = rows.slice(0, maxRows).map((row) => shows.map((show, i) => show(row[i])))
      const lines = [RULE, `Batch: ${batchNumber}`, RULE, ...drawTable(columns, cells, truncate)]
      if (rows.length > maxRows) lines.push(`only showing top ${maxRows} rows`)
      batchNumber++
      await new Promise((resolve) => process.stdout.write(`${lines.join('\n')}\n\n`, resolve))
    },
    async close() {},
  }
}

/** With `truncate`, long cells are shortened and all are aligned to the right. */
function drawTable(columns: readonly string[], rows: readonly (readonly string[])[], truncate: boolean): string[] {
  const fit = (text: string): string =>
    truncate && text.length > MAX_WIDTH ? `${text.slice(0, MAX_WIDTH - 3)}...` : text
  const lines = [columns, ...rows].map((line) => line.map(fit))
  const widths = columns.map((_, i) => lines.reduce((width, line) => Math.max(width, line[i].length), MIN_WIDTH))
  const pad = (cell: string, i: number): string => (truncate ? cell.padStart(widths[i]) : cell.padEnd(widths[i]))
  const border = `+${widths.map((width) => '-'.repeat(width)).join('+')}+`
  const [head, ...body] = lines.map((line) => `|${line.map(pad).join('|')}|`)
  return [border, head, border, ...body, border]
}

function sparkText(type: SqlType): (value: Value) => string {
  const show = nonNullText(type)
  return (value) => (value === null ? 'null' : show(value))
}

function nonNullText(type: SqlType): (value: Value) => string {
  if (type.kind === 'row') {
    const shows = type.fields.map((field) => sparkText(field.type))
    return (row) => `{${shows.map((show, i) => show((row as Row)[i])).join(', ')}}`
  }
  if (type.kind === 'array') {
    const show = sparkText(type.element)
    return (items) => `[${(items as Row).map(show).join(', ')}]`
  }
  if (isBinary(type)) {
    return (bytes) => {
      const hex = asBuffer(bytes as Uint8Array)
        .toString('hex')
        .toUpperCase()
      return `[${hex.replace(/..(?!$)/g, '$& ')}]`
    }
  }
  const show = displayer(type, 'UTC')
  if (isTimestamp(type)) return (time) => show(time).replace(/\.0*$|(?<=\.\d*[1-9])0+$/, '')
  return type.kind === 'boolean' ? String : show
}
