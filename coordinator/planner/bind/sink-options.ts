// The options of a written table that the engine acts on, whatever the connector.
import { option, OptionReader } from '../../../shared/contract/options.js'

export const SINK_OPTIONS = {
  'sink.bad-rows': option.choice(
    ['fail', 'skip'],
    'What a row that the table refuses does. A skipped one is counted and sampled.',
    { default: 'fail' },
  ),
  'sink.bad-rows.table': option.text('Skips refused rows, and writes them to this table.'),
}

export interface SinkOptions {
  readonly skipBadRows: boolean
  readonly deadLetters?: string
}

const isSinkOption = ([name]: [string, string]): boolean => name.startsWith('sink.bad-rows')

export function withoutSinkOptions(options: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(options).filter((entry) => !isSinkOption(entry)))
}

export function readSinkOptions(table: string, options: Record<string, string>): SinkOptions {
  const reader = new OptionReader(Object.fromEntries(Object.entries(options).filter(isSinkOption)), `table ${table}`)
  const values = reader.read(SINK_OPTIONS)
  reader.finish()
  const deadLetters = values['sink.bad-rows.table']
  return { skipBadRows: values['sink.bad-rows'] === 'skip' || deadLetters !== undefined, deadLetters }
}
