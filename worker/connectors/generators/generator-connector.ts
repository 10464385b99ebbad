import type { SourceTraits } from '../../../shared/contract/connector.js'
import type { OptionReader } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { Row } from '../../../shared/values/value.js'
import type { Connector } from '../connector.js'
import { cannotBe, tableOptions } from '../table-options.js'
import { type Generator, PACE_OPTIONS, readGenerator } from './generator.js'

export interface Columns {
  /** One for each of the table's fields. */
  readonly generators: readonly Generator[]
  /** How many rows they can fill, if that is limited. */
  readonly rows?: number
  /** Called before the first value is generated. */
  load?(): Promise<void>
}

type ReadColumns = (
  table: TableSpec,
  options: OptionReader,
  timeZone: string,
  warn: (message: string) => void,
) => Columns

/** A source that makes up its rows at a constant rate. With `lookup`, it also makes up a row for any key. */
export function generatorConnector(
  name: string,
  readColumns: ReadColumns,
  { lookup }: Pick<SourceTraits, 'lookup'> = {},
): Connector {
  const readTable = (table: TableSpec, timeZone: string, warn: (message: string) => void = () => {}) => {
    const options = tableOptions(table, warn)
    const values = options.read(PACE_OPTIONS)
    const columns = readColumns(table, options, timeZone, warn)
    options.finish()
    const rows = Math.min(values['number-of-rows'] ?? Infinity, columns.rows ?? Infinity)
    return { columns, pace: { rows, rowsPerSecond: values['rows-per-second'] } }
  }
  return {
    name,
    describe(table, warn) {
      const { pace } = readTable(table, 'UTC', warn)
      return {
        source: () => ({ changelog: 'append', bounded: pace.rows < Infinity, replay: 'afresh', metadata: [], lookup }),
        sink: () => cannotBe('written', table),
      }
    },
    async openSource(read, context) {
      const { columns, pace } = readTable(read.table, context.timeZone)
      const [{ PacedSource }] = await Promise.all([import('./paced-source.js'), columns.load?.()])
      return new PacedSource(readGenerator(read, columns.generators), pace, context)
    },
    async openLookup({ table, fields, key }, { timeZone }) {
      const { columns } = readTable(table, timeZone)
      await columns.load?.()
      const generate = readGenerator({ table, fields, metadata: [] }, columns.generators)
      const rowWith = (cells: Row): Row =>
        generate(0).map((value, i) => (key.includes(i) ? cells[key.indexOf(i)] : value))
      return { find: async (keys) => keys.map((cells) => [rowWith(cells)]), async close() {} }
    },
  }
}
