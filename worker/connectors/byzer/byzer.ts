// What Byzer scripts are translated to: a mockStream when it is read, and Spark's triggers when it is written.
import { expected, option, optionType, type OptionValues } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { Connector } from '../connector.js'
import { jdbc } from '../jdbc/jdbc.js'
import { kafka } from '../kafka/kafka.js'
import { tableOptions } from '../table-options.js'

function listOf<T>(text: string): readonly T[] {
  try {
    const list: unknown = JSON.parse(text)
    if (Array.isArray(list)) return list as T[]
  } catch {
    // The same error serves for both faults.
  }
  throw expected('a JSON array')
}

const EMPTY = { default: '[]' }
const texts = optionType('JSON', listOf<string>)

/** These options are stored with a statement's plan. */
const OPTIONS = {
  records: optionType('JSON', listOf<readonly (string | number | null)[]>)(
    'The rows to read, with bytes as text.',
    EMPTY,
  ),
  step: option.positive('How many of them each trigger reads.', { default: '1' }),
  target: option.choice(['console', 'jdbc', 'kafka'], "Where rows go. Any other option is that connector's.", {
    default: 'console',
  }),
  mode: option.choice(['append', 'update', 'complete'], 'Which rows a trigger writes.', { default: 'append' }),
  columns: texts('The names of the first columns. The others only tell rows apart, or sort them.', EMPTY),
  order: optionType('JSON', listOf<readonly [column: string, descending: boolean, nullsFirst: boolean]>)(
    'The sort keys.',
    EMPTY,
  ),
  rows: option.count('How many rows of a trigger the console shows.', { default: '20' }),
  truncate: option.boolean('Whether it shortens long values.', { default: 'true' }),
  setup: texts('Statements for the database to run at the start.', EMPTY),
  statements: texts('Statements for it to run for each row.', EMPTY),
}

export type ByzerOptions = OptionValues<typeof OPTIONS>

const optionsOf = (table: TableSpec): ByzerOptions => tableOptions(table).read(OPTIONS)

/** The table as the target's own connector takes it. */
function targetOf(table: TableSpec): TableSpec {
  const { target, columns } = optionsOf(table)
  const others = Object.entries(table.options).filter(([name]) => !Object.hasOwn(OPTIONS, name))
  const options = { ...Object.fromEntries(others), connector: target }
  return { ...table, options, fields: table.fields.slice(0, columns.length) }
}

export const byzer: Connector = {
  name: 'byzer',
  describe(table, warn) {
    const { target, mode } = optionsOf(table)
    if (target === 'kafka') kafka.describe(targetOf(table), warn)
    // Only the columns that a statement has a placeholder for must be of a type that the database takes.
    if (target === 'jdbc') jdbc.describe({ ...targetOf(table), fields: [] }, () => {})
    return {
      source: () => ({ changelog: 'append', bounded: true, metadata: [] }),
      sink: () => ({ accepts: mode === 'append' ? 'append' : 'retract', metadata: [] }),
    }
  },
  openSource: async (read, context) =>
    (await import('./mock-stream.js')).openMockStream(optionsOf(read.table), read, context),
  openSink: async ({ table }, context) =>
    (await import('./triggers.js')).openTriggers(optionsOf(table), table, targetOf(table), context),
}
