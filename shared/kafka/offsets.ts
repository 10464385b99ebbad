// The offsets of partitions, and those that groups have committed.
import type { KafkaClient } from './client.js'
import { showAddress } from './config.js'
import { check, type Connection } from './connection.js'
import {
  byTopic,
  epochEndRequest,
  groupBy,
  type LedPartition,
  type GroupOffset,
  offsetFetchRequest,
  partitionName,
  type TopicPartition,
} from './requests.js'

/** What `listOffsets` takes beside a timestamp. */
export const LATEST = -1
export const EARLIEST = -2

/**
 * Asks once for each partition's first offset at or after a time, which is -1 if it has none. With `readCommitted`,
 * LATEST is the last stable offset.
 */
export async function listOffsets(
  client: KafkaClient,
  partitions: readonly TopicPartition[],
  timestamp: number,
  readCommitted = false,
): Promise<number[]> {
  return askLeaders(client, partitions, async (leader, led) => {
    const topics = byTopic(led, ({ partition }) => ({ partition, timestamp }))
    const action = `list the offsets of ${topics.map(({ topic }) => topic).join(', ')}`
    const { responses } = await leader.call('ListOffsets', { isolationLevel: Number(readCommitted), topics }, action)
    return responses.flatMap(({ topic, partitions }) =>
      partitions.map(({ partition, offset }) => ({ topic, partition, offset: Number(offset) })),
    )
  })
}

/**
 * Asks once for the offset at which each partition's log goes on with records from after `epoch`, or else ends. It is
 * -1 where the leader cannot say.
 */
export function epochEnds(
  client: KafkaClient,
  partitions: readonly (LedPartition & { readonly epoch: number })[],
): Promise<number[]> {
  return askLeaders(client, partitions, async (leader, led) => {
    const request = epochEndRequest(led)
    if (request.version > leader.newestVersion(request.api)) return []
    const answers = (await leader.send(request)).partitions
    for (const each of answers) check(each.errorCode, `check the offsets of ${partitionName(each)}`)
    return answers.map(({ topic, partition, end }) => ({ topic, partition, offset: end }))
  })
}

/** Asks each leader about its partitions. Gives the offsets in the order of `partitions`, with -1 for no answer. */
async function askLeaders<P extends TopicPartition>(
  client: KafkaClient,
  partitions: readonly P[],
  ask: (leader: Connection, led: P[]) => Promise<(TopicPartition & { offset: number })[]>,
): Promise<number[]> {
  const leaders = await client.leaders(partitions)
  const groups = [...groupBy(partitions.keys(), (index) => showAddress(leaders[index])).values()]
  const answers = await Promise.all(
    groups.map(async (indexes) =>
      ask(
        await client.connect(leaders[indexes[0]]),
        indexes.map((index) => partitions[index]),
      ),
    ),
  )
  const offsets = new Map(answers.flat().map((each) => [partitionName(each), each.offset]))
  return partitions.map((partition) => offsets.get(partitionName(partition)) ?? -1)
}

export function groupOffsets(client: KafkaClient, group: string): Promise<GroupOffset[]> {
  return client.retry(async () => {
    const coordinator = await client.coordinator('group', group)
    const answer = await coordinator.send(offsetFetchRequest(coordinator.newestVersion('OffsetFetch'), group))
    for (const { errorCode } of [answer, ...answer.offsets]) check(errorCode, `give the offsets of the group ${group}`)
    return answer.offsets.filter(({ offset }) => offset >= 0)
  })
}

/** Commits without joining the group, which a broker allows while the group has no members. */
export function commitGroupOffsets(client: KafkaClient, group: string, offsets: readonly GroupOffset[]): Promise<void> {
  const parameters = { groupId: group, groupGenerationId: -1, memberId: '', topics: byTopic(offsets, (each) => each) }
  return client.retry(async () => {
    const coordinator = await client.coordinator('group', group)
    await coordinator.call('OffsetCommit', parameters, `commit the offsets of the group ${group}`)
  })
}
