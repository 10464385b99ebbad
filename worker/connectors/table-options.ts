import { MillraceError } from '../../shared/base/errors.js'
import { option, OptionReader } from '../../shared/contract/options.js'
import type { TableSpec } from '../../shared/plan/table.js'

const CONNECTOR = { connector: option.text('The name of the connector.') }

/** A reader of the table's options that has already taken those which every connector accepts. */
export function tableOptions(table: TableSpec, warn: (message: string) => void = () => {}): OptionReader {
  const options = new OptionReader(table.options, `table ${table.name}`, table.baseDirectory)
  options.read(CONNECTOR)
  options.ignore(['sink.parallelism', 'scan.parallelism'], warn)
  return options
}

/** Throws the error for reading a table that can only be written, or for writing one that can only be read. */
export function cannotBe(use: 'read' | 'written', table: TableSpec): never {
  const can = use === 'read' ? 'written' : 'read'
  const message = `Table ${table.name} cannot be ${use}: a '${table.options.connector}' table can only be ${can}`
  throw new MillraceError('invalid-query', message)
}
