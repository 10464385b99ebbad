import { option } from '../../shared/contract/options.js'
import { KIND_SYMBOLS, kindAt } from '../../shared/values/batch.js'
import type { Connector } from './connector.js'
import { javaText } from './java-text.js'
import { cannotBe, tableOptions } from './table-options.js'

export const PRINT_OPTIONS = {
  'print-identifier': option.text('Goes in front of each line.'),
  'standard-error': option.boolean('Prints to standard error in place of standard output.', { default: 'false' }),
}

export const print: Connector = {
  name: 'print',
  describe(table, warn) {
    const options = tableOptions(table, warn)
    options.read(PRINT_OPTIONS)
    options.finish()
    return { source: () => cannotBe('read', table), sink: () => ({ accepts: 'retract', metadata: [] }) }
  },
  async openSink({ table }, { task, parallelism }) {
    const options = tableOptions(table).read(PRINT_OPTIONS)
    const stream = options['standard-error'] ? process.stderr : process.stdout
    const taskNumber = parallelism > 1 ? task + 1 : undefined
    const label = [options['print-identifier'], taskNumber].filter(Boolean).join(':')
    const prefix = label === '' ? '' : `${label}> `
    const cells = table.fields.map(({ type }) => javaText(type))
    return {
      write(batch) {
        const lines = batch.rows.map((row, i) => {
          const values = cells.map((cell, j) => cell(row[j]))
          return `${prefix}${KIND_SYMBOLS[kindAt(batch, i)]}[${values.join(', ')}]\n`
        })
        return new Promise((resolve) => stream.write(lines.join(''), () => resolve()))
      },
      prepare: async () => undefined,
      async close() {},
    }
  },
}
