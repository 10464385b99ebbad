import type { Rows } from '../../library/connection.js'
import { printable } from '../../shared/base/printable.js'
import { KIND_SYMBOLS, kindAt } from '../../shared/values/batch.js'
import { cellPrinter } from './cells.js'
import type { Printer } from './printer.js'
import { widthOf } from './table.js'

/** Prints each change as a block, with one line for each column. No value is cut. */
export function verticalPrinter({ columns, timeZone, updating }: Rows): Printer {
  const cellsOf = cellPrinter(columns, timeZone)
  const names = columns.map(({ name }) => printable(name))
  const width = names.reduce((most, name) => Math.max(most, widthOf(name)), 0)
  const labels = names.map((name) => name + ' '.repeat(width - widthOf(name)))
  const nextLine = `\n${' '.repeat(width)} | `
  let count = 0
  return {
    batch(batch) {
      const blocks = batch.rows.map((row, i) => {
        count++
        const heading = updating ? `-- change ${count}: ${KIND_SYMBOLS[kindAt(batch, i)]}` : `-- row ${count}`
        const values = cellsOf(row).map((cell) => (cell ?? '<NULL>').split('\n').map(printable).join(nextLine))
        return `${heading}\n${values.map((value, column) => `${labels[column]} | ${value}\n`).join('')}`
      })
      return blocks.join('')
    },
    end: () => (count === 0 ? '(no rows)\n' : ''),
  }
}
