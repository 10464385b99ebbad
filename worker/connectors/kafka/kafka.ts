import type { Connector } from '../connector.js'
import { FORMAT_PREFIX, READABLE_METADATA, WRITABLE_METADATA } from './metadata.js'
import { readTable } from './table.js'

function kafkaConnector(name: string, upsert: boolean): Connector {
  return {
    name,
    describe(spec, warn) {
      const table = readTable(spec, upsert, warn)
      const { format } = table.value
      const changelog = upsert ? 'upsert' : format.changelog
      return {
        places: table.options.topic,
        source() {
          table.checkScan()
          const metadata = [
            ...format.metadata.map(({ key, type }) => ({ key: FORMAT_PREFIX + key, type })),
            ...READABLE_METADATA.map(({ key, type }) => ({ key, type })),
          ]
          return {
            changelog,
            bounded: table.options['scan.bounded.mode'] !== 'unbounded',
            replay: 'positions',
            metadata,
          }
        },
        sink: () => ({
          accepts: changelog,
          metadata: WRITABLE_METADATA,
          ...(table.options['sink.delivery-guarantee'] === 'exactly-once' && { refusesStagedRows: true as const }),
        }),
      }
    },
    infer: async (table, context) => (await import('./infer.js')).inferTopicTable(table, context),
    async openSource(read, context) {
      const { KafkaSource } = await import('./source.js')
      return KafkaSource.open(readTable(read.table, upsert), read, context)
    },
    async openSink(write, context) {
      const { openKafkaSink } = await import('./sink.js')
      return openKafkaSink(readTable(write.table, upsert), write, context)
    },
  }
}

export const kafka = kafkaConnector('kafka', false)
export const upsertKafka = kafkaConnector('upsert-kafka', true)
