import { KafkaClient } from '../../../shared/kafka/client.js'
import { findTopics } from '../../../shared/kafka/topics.js'
import { droppedTable, type TopicStorage } from '../../../shared/managed/storage.js'
import type { TableRead, TableSpec, TableWrite } from '../../../shared/plan/table.js'
import type { ConnectorContext, SinkContext, SinkWriter, SourceContext, SourceReader } from '../connector.js'
import { openKafkaSink } from '../kafka/sink.js'
import { KafkaSource } from '../kafka/source.js'
import type { KafkaTable } from '../kafka/table.js'
import { topicTable } from './topic-table.js'

export async function openTopicSource(
  storage: TopicStorage,
  read: TableRead,
  context: SourceContext,
): Promise<SourceReader> {
  if (storage.inferred && read.table.options['changelog.mode'] === undefined && context.task === 0)
    context.warn(hiddenPolicyWarning(storage))
  return KafkaSource.open(await existingTopic(storage, read.table, context), read, context)
}

export async function openTopicSink(
  storage: TopicStorage,
  write: TableWrite,
  context: SinkContext,
): Promise<SinkWriter> {
  return openKafkaSink(await existingTopic(storage, write.table, context), write, context)
}

function hiddenPolicyWarning({ name, distributedBy }: TopicStorage): string {
  const quote = (identifier: string): string => `\`${identifier.replaceAll('`', '``')}\``
  const alter = `ALTER TABLE ${quote(name)}`
  return (
    `Kafka does not show whether the topic ${name} is compacted, so each record is read as an insert. ` +
    `Grant DescribeConfigs on it. Or, if it is compacted, run: ${alter} ADD PRIMARY KEY (${distributedBy.map(quote).join(', ')}) NOT ENFORCED; ` +
    `${alter} SET ('changelog.mode' = 'upsert'). If it is not, set that option to 'append'.`
  )
}

/** A topic that was deleted and made again has the same name, and another id. */
async function existingTopic(storage: TopicStorage, spec: TableSpec, context: ConnectorContext): Promise<KafkaTable> {
  const table = topicTable(spec, storage)
  const client = new KafkaClient(table.client, context)
  const [topic] = await findTopics(client, [storage.name]).finally(client.close)
  if (topic?.id === storage.topicId) return table
  throw droppedTable(spec.name)
}
