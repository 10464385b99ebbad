import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { EARLIEST, LATEST, listOffsets } from '../../../../shared/kafka/offsets.js'
import { findTopics } from '../../../../shared/kafka/topics.js'
import type { Feed } from './feed.js'

/** Why a feed cannot go on at its offset. `resume` is where it can. */
export type Loss =
  | { readonly kind: 'deleted' }
  | { readonly kind: 'recreated' | 'expired' | 'truncated'; readonly offset: number; readonly resume: number }

/** Throws, or returns to go on without the records. */
export type OnLoss = (feed: Feed, loss: Loss) => void

/** Finds each feed's leader, and makes sure that the records which it wants next are there. */
export async function locate(client: KafkaClient, feeds: readonly Feed[], onLoss: OnLoss): Promise<void> {
  if (feeds.length === 0) return
  const { topics, present, starts, ends, leaders } = await client.retry(async () => {
    const found = await findTopics(client, [...new Set(feeds.map((feed) => feed.topic))])
    const topics = new Map(found.map((topic) => [topic.name, topic]))
    const present = feeds.filter(({ topic, partition, topicId }) => {
      const now = topics.get(topic)
      return now && (partition < now.leaders.length || now.id === topicId)
    })
    const starts = await listOffsets(client, present, EARLIEST)
    const ends = await listOffsets(client, present, LATEST)
    return { topics, present, starts, ends, leaders: await client.leaders(present) }
  })
  for (const feed of feeds) {
    const index = present.indexOf(feed)
    if (index < 0) {
      onLoss(feed, { kind: 'deleted' })
      feed.deleted = true
      continue
    }
    const { id } = topics.get(feed.topic)!
    const loss = lossOf(feed, id, starts[index], ends[index])
    if (loss) {
      onLoss(feed, loss)
      if (loss.kind === 'recreated' && feed.end < Infinity) feed.end = ends[index]
      feed.readers.length = 0
      feed.position = loss.resume
    }
    feed.topicId = id
    feed.highWatermark = ends[index]
    feed.leader = leaders[index]
  }
}

function lossOf(
  feed: Feed,
  topicId: string | null,
  start: number,
  end: number,
): (Loss & { resume: number }) | undefined {
  const offset = feed.nextFetch
  if (feed.topicId && topicId && feed.topicId !== topicId) return { kind: 'recreated', offset, resume: start }
  if (offset < start) return { kind: 'expired', offset: feed.position, resume: start }
  return offset > end ? { kind: 'truncated', offset, resume: end } : undefined
}
