// The columns of a topic, from the values of its first records.
import type { InferredTable } from '../../../shared/contract/connector.js'
import { OptionReader } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { BYTES } from '../../../shared/types/sql-type.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { formatOfMessages, inferMessages } from '../../formats/infer/messages.js'
import { SAMPLE_BYTES, SAMPLE_RECORDS, withPrefix } from '../../formats/infer/sample.js'
import type { InferContext, SourceContext } from '../connector.js'
import { KafkaSource } from './source.js'
import { readTable } from './table.js'

export async function inferTopicTable(table: TableSpec, context: InferContext): Promise<InferredTable> {
  const formatOption = 'value.format' in table.options ? 'value.format' : 'format'
  const hasOwnSchema = table.options[formatOption]?.toLowerCase() === 'protobuf'
  const messages = hasOwnSchema ? [] : await sampleValues(table, context)
  if (messages.length === 0 && !hasOwnSchema) return { fields: [], options: {} }
  const prefixOf = (format: string): string => formatOption.replace('format', `${format}.`)
  const hasRegistry = (format: string): boolean => `${prefixOf(format)}url` in table.options
  const format = table.options[formatOption]?.toLowerCase() ?? formatOfMessages(messages, hasRegistry)
  const prefix = prefixOf(format)
  const options = new OptionReader(table.options, `table ${table.name}`, table.baseDirectory)
  const inferred = await inferMessages(format, messages, options.within(prefix), context.signal)
  return { fields: inferred.fields, options: { [formatOption]: format, ...withPrefix(prefix, inferred) } }
}

async function sampleValues(table: TableSpec, context: InferContext): Promise<Buffer[]> {
  const reach = Object.entries(table.options).filter(([name]) => /^(connector$|topic|properties\.)/.test(name))
  const fields = [{ name: 'value', type: BYTES }]
  const options = {
    ...Object.fromEntries(reach),
    format: 'raw',
    'scan.startup.mode': 'earliest-offset',
    'scan.bounded.mode': 'latest-offset',
  }
  const raw = { ...table, options, fields, primaryKey: [] }
  const reading: SourceContext = { ...context, positions: new Map(), batchRows: 256, reject() {} }
  const source = await KafkaSource.open(readTable(raw, false), { table: raw, fields, metadata: [] }, reading)
  const values: Buffer[] = []
  let bytes = 0
  try {
    for await (const event of source.events()) {
      for (const [value] of event.kind === 'rows' ? event.batch.rows : []) {
        if (!(value instanceof Uint8Array)) continue
        values.push(asBuffer(value))
        bytes += value.length
      }
      if (values.length >= SAMPLE_RECORDS || bytes >= SAMPLE_BYTES) break
    }
  } finally {
    await source.close()
  }
  return values
}
