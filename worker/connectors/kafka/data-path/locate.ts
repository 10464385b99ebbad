import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { EARLIEST, epochEnds, LATEST, listOffsets } from '../../../../shared/kafka/offsets.js'
import { NO_EPOCH, type TopicMetadata } from '../../../../shared/kafka/requests.js'
import { findTopics } from '../../../../shared/kafka/topics.js'
import type { PartitionCursor } from './partition-cursor.js'

/** Why a cursor cannot go on at its offset. `resume` is where it can. */
export type Loss =
  | { readonly kind: 'deleted' }
  | { readonly kind: 'recreated' | 'expired' | 'truncated'; readonly offset: number; readonly resume: number }

/** Throws, or returns to go on without the records. */
export type OnLoss = (cursor: PartitionCursor, loss: Loss) => void

/** What a partition's leader says of its log. */
interface Log {
  readonly start: number
  readonly end: number
  /** Up to here, the log is the one from which the cursor has fetched. */
  readonly sameUntil: number
}

/**
 * Finds each cursor's leader, and makes sure that the records which it wants next are there. Gives the cursors whose
 * partitions have no leader now.
 */
export async function locate(
  client: KafkaClient,
  cursors: readonly PartitionCursor[],
  onLoss: OnLoss,
): Promise<PartitionCursor[]> {
  if (cursors.length === 0) return []
  const { topics, logs } = await client.retry(async () => {
    const found = await findTopics(client, [...new Set(cursors.map((cursor) => cursor.topic))])
    const topics = new Map(found.map((topic) => [topic.name, topic]))
    const led = cursors.filter(({ topic, partition }) => topics.get(topic)?.leaders[partition])
    return { topics, logs: await describeLogs(client, led, topics) }
  })
  const leaderless: PartitionCursor[] = []
  for (const cursor of cursors) {
    const topic = topics.get(cursor.topic)
    const log = logs.get(cursor)
    if (topic && log) attach(cursor, topic, log, onLoss)
    else if (topic && (cursor.partition < topic.leaders.length || topic.id === cursor.topicId)) leaderless.push(cursor)
    else {
      onLoss(cursor, { kind: 'deleted' })
      cursor.deleted = true
    }
  }
  return leaderless
}

async function describeLogs(
  client: KafkaClient,
  cursors: readonly PartitionCursor[],
  topics: ReadonlyMap<string, TopicMetadata>,
): Promise<Map<PartitionCursor, Log>> {
  const questions = cursors.map(({ topic, partition, fetchedEpoch }) => {
    const leaderEpoch = topics.get(topic)!.leaderEpochs[partition]
    return { topic, partition, leaderEpoch, epoch: fetchedEpoch }
  })
  const [starts, ends, cuts] = await Promise.all([
    listOffsets(client, cursors, EARLIEST),
    listOffsets(client, cursors, LATEST),
    epochEnds(client, questions),
  ])
  return new Map(
    cursors.map((cursor, i) => {
      const sameUntil = cuts[i] < 0 ? ends[i] : Math.min(cuts[i], ends[i])
      return [cursor, { start: starts[i], end: ends[i], sameUntil }]
    }),
  )
}

function attach(cursor: PartitionCursor, topic: TopicMetadata, log: Log, onLoss: OnLoss): void {
  // What was fetched ahead and then cut off is no loss, since no row came of it.
  if (cursor.nextFetch > log.sameUntil && cursor.topicId === topic.id) cursor.readers.length = 0
  const loss = lossOf(cursor, topic.id, log)
  if (loss) {
    onLoss(cursor, loss)
    if (loss.kind === 'recreated' && cursor.end < Infinity) cursor.end = log.end
    cursor.readers.length = 0
    cursor.position = loss.resume
  }
  cursor.topicId = topic.id
  cursor.highWatermark = log.end
  cursor.leader = topic.leaders[cursor.partition]
  cursor.leaderEpoch = topic.leaderEpochs[cursor.partition]
  if (loss || cursor.epoch === NO_EPOCH) cursor.epoch = cursor.leaderEpoch
}

function lossOf(
  cursor: PartitionCursor,
  topicId: string | null,
  { start, sameUntil }: Log,
): (Loss & { resume: number }) | undefined {
  const offset = cursor.nextFetch
  if (cursor.topicId && topicId && cursor.topicId !== topicId) return { kind: 'recreated', offset, resume: start }
  if (offset < start) return { kind: 'expired', offset: cursor.position, resume: start }
  return offset > sameUntil ? { kind: 'truncated', offset, resume: Math.max(start, sameUntil) } : undefined
}
