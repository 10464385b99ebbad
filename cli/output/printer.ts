import { once } from 'node:events'
import type { Rows } from '../../library/connection.js'
import { type Batch, KIND_SYMBOLS, kindAt } from '../../shared/values/batch.js'
import { cellPrinter } from './cells.js'
import { LiveTable } from './live-table.js'
import { TablePrinter } from './table.js'

export type OutputFormat = 'table' | 'json' | 'csv'

/** Turns a result into text, batch by batch. */
export interface Printer {
  batch(batch: Batch): string
  end(): string
}

/** Prints a result to its end, no faster than the output takes it. */
export async function printRows(rows: Rows, format: OutputFormat): Promise<void> {
  const isLive = format === 'table' && rows.streaming && process.stdout.isTTY
  await printWith(isLive ? new LiveTable(rows, process.stdout) : await printerFor(rows, format), rows)
}

export async function printWith(
  printer: Printer,
  rows: Rows,
  out: NodeJS.WritableStream = process.stdout,
): Promise<void> {
  try {
    for await (const batch of rows.changes) if (!out.write(printer.batch(batch))) await once(out, 'drain')
  } finally {
    out.write(printer.end())
  }
}

/** One that prints each change once, and so needs no terminal. */
export async function printerFor(rows: Rows, format: OutputFormat): Promise<Printer> {
  if (format === 'table') return new TablePrinter(rows)
  if (format === 'csv') return csvPrinter(rows)
  const { jsonRowWriter } = await import('../../worker/formats/json/writer.js')
  const write = jsonRowWriter(rows.columns, rows.timeZone, 'plain')
  const batch = (each: Batch): string =>
    each.rows.map((row, i) => `{"op":"${KIND_SYMBOLS[kindAt(each, i)]}","row":${write(row)}}\n`).join('')
  return { batch, end: () => '' }
}

function csvPrinter({ columns, timeZone }: Rows): Printer {
  const cellsOf = cellPrinter(columns, timeZone)
  const field = (text: string | null): string => {
    if (text === null) return ''
    return /^$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
  }
  const line = (cells: readonly (string | null)[]): string => `${cells.map(field).join(',')}\r\n`
  let header = line(['op', ...columns.map(({ name }) => name)])
  const afterHeader = (text: string): string => {
    text = header + text
    header = ''
    return text
  }
  return {
    batch: (batch) =>
      afterHeader(batch.rows.map((row, i) => line([KIND_SYMBOLS[kindAt(batch, i)], ...cellsOf(row)])).join('')),
    end: () => afterHeader(''),
  }
}
