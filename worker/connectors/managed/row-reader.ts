import type { LogStorage } from '../../../shared/managed/storage.js'
import { type Entry, ROW_EXTRAS, rowOf, type StoredRow } from '../../../shared/managed/index/layout.js'
import type { TableRead } from '../../../shared/plan/table.js'
import type { Row } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import type { SourceContext } from '../connector.js'
import { pruner } from '../pruner.js'

/** Turns a row of a table's log into what a query reads of it. */
export type RowReader = (stored: Row, partition: number, offset: number, commitTime: number) => Row

export function compileRowReader({ name }: LogStorage, { table, fields, metadata }: TableRead): RowReader {
  const code = new Code()
  const width = table.fields.length
  const cells = fields.map((field) => {
    const at = table.fields.findIndex((each) => each.name === field.name)
    const prune = pruner(table.fields[at], field)
    return prune ? `${code.bind(prune)}(row[${at}])` : `row[${at}]`
  })
  const known: Record<string, string> = {
    topic: code.bind(name),
    partition: 'partition',
    offset: 'offset',
    timestamp: `row[${width}] ?? commitTime`,
    'timestamp-type': code.bind('CreateTime'),
    headers: `row[${width + 1}] ?? []`,
  }
  code.add(`return [${[...cells, ...metadata.map(({ key }) => known[key] ?? 'null')].join(', ')}];`)
  return code.compile('row, partition, offset, commitTime')
}

/** The same for a row of its index. */
export function compileIndexedRowReader(storage: LogStorage, read: TableRead): (stored: StoredRow) => Row {
  const readRow = compileRowReader(storage, read)
  const width = read.table.fields.length
  return (row) => readRow(row, row[width + ROW_EXTRAS.partition] as number, row[width + ROW_EXTRAS.offset] as number, 0)
}

/** Each entry's row, as often as it has copies. */
export function rowsOf(entries: readonly Entry[], readRow: (stored: StoredRow) => Row): Row[] {
  const rows: Row[] = []
  for (const entry of entries) {
    const row = readRow(rowOf(entry))
    for (let copy = 0; copy < entry.copies; copy++) rows.push(row)
  }
  return rows
}

/** Cuts entries into parts of the size that is wanted at each moment. */
export function* inParts(entries: readonly Entry[], context: SourceContext): Generator<Entry[]> {
  for (let start = 0; start < entries.length;) {
    const part = entries.slice(start, start + (context.rowsWanted?.() ?? context.batchRows))
    start += part.length
    yield part
  }
}
