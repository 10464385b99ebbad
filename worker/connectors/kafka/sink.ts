import { KafkaClient } from '../../../shared/kafka/client.js'
import type { TableWrite } from '../../../shared/plan/table.js'
import type { SinkContext, SinkWriter } from '../connector.js'
import { AtLeastOnceWriter } from './at-least-once.js'
import { type OnRefused, Producer } from './data-path/producer.js'
import { ExactlyOnceWriter } from './exactly-once.js'
import { Outbox } from './outbox.js'
import { refusedRecord } from './refused-record.js'
import type { KafkaTable } from './table.js'

export function openKafkaSink(table: KafkaTable, write: TableWrite, context: SinkContext): Promise<SinkWriter> {
  const client = new KafkaClient(table.client, context)
  return client.start<SinkWriter>(async () => {
    const outbox = await Outbox.open(client, table, write, context)
    const { 'sink.delivery-guarantee': guarantee, 'properties.linger.ms': linger } = table.options
    if (guarantee === 'exactly-once') return ExactlyOnceWriter.open(client, table, outbox, context)
    // The guarantee was lowered since the checkpoint, whose output is still owed.
    if (context.restored?.staged.some(({ files }) => files.length > 0))
      await ExactlyOnceWriter.open(client, table, outbox, context)
    const reject: OnRefused = async (record, error) => context.reject(await refusedRecord(table.name, record, error))
    return new AtLeastOnceWriter(client, await Producer.idempotent(client), outbox, linger, reject)
  })
}
