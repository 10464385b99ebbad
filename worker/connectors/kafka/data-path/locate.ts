import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { EARLIEST, LATEST, listOffsets } from '../../../../shared/kafka/offsets.js'
import { findTopics } from '../../../../shared/kafka/topics.js'
import type { PartitionCursor } from './partition-cursor.js'

/** Why a cursor cannot go on at its offset. `resume` is where it can. */
export type Loss =
  | { readonly kind: 'deleted' }
  | { readonly kind: 'recreated' | 'expired' | 'truncated'; readonly offset: number; readonly resume: number }

/** Throws, or returns to go on without the records. */
export type OnLoss = (cursor: PartitionCursor, loss: Loss) => void

/** Finds each cursor's leader, and makes sure that the records which it wants next are there. */
export async function locate(client: KafkaClient, cursors: readonly PartitionCursor[], onLoss: OnLoss): Promise<void> {
  if (cursors.length === 0) return
  const { topics, present, starts, ends, leaders } = await client.retry(async () => {
    const found = await findTopics(client, [...new Set(cursors.map((cursor) => cursor.topic))])
    const topics = new Map(found.map((topic) => [topic.name, topic]))
    const present = cursors.filter(({ topic, partition, topicId }) => {
      const now = topics.get(topic)
      return now && (partition < now.leaders.length || now.id === topicId)
    })
    const starts = await listOffsets(client, present, EARLIEST)
    const ends = await listOffsets(client, present, LATEST)
    return { topics, present, starts, ends, leaders: await client.leaders(present) }
  })
  for (const cursor of cursors) {
    const index = present.indexOf(cursor)
    if (index < 0) {
      onLoss(cursor, { kind: 'deleted' })
      cursor.deleted = true
      continue
    }
    const { id } = topics.get(cursor.topic)!
    const loss = lossOf(cursor, id, starts[index], ends[index])
    if (loss) {
      onLoss(cursor, loss)
      if (loss.kind === 'recreated' && cursor.end < Infinity) cursor.end = ends[index]
      cursor.readers.length = 0
      cursor.position = loss.resume
    }
    cursor.topicId = id
    cursor.highWatermark = ends[index]
    cursor.leader = leaders[index]
  }
}

function lossOf(
  cursor: PartitionCursor,
  topicId: string | null,
  start: number,
  end: number,
): (Loss & { resume: number }) | undefined {
  const offset = cursor.nextFetch
  if (cursor.topicId && topicId && cursor.topicId !== topicId) return { kind: 'recreated', offset, resume: start }
  if (offset < start) return { kind: 'expired', offset: cursor.position, resume: start }
  return offset > end ? { kind: 'truncated', offset, resume: end } : undefined
}
