// Where a first read of some partitions starts and ends.
import { MillraceError } from '../../../shared/base/errors.js'
import type { KafkaClient } from '../../../shared/kafka/client.js'
import { EARLIEST, groupOffsets, LATEST, listOffsets } from '../../../shared/kafka/offsets.js'
import { partitionName, type TopicMetadata, type TopicPartition } from '../../../shared/kafka/requests.js'
import type { KafkaOptions } from './table.js'

export type Edge = 'startup' | 'bounded'

/** The offset that `scan.startup.mode` or `scan.bounded.mode` means for each partition. */
export async function resolveOffsets(
  client: KafkaClient,
  options: KafkaOptions,
  edge: Edge,
  partitions: readonly TopicPartition[],
): Promise<number[]> {
  if (partitions.length === 0) return []
  const group = options['properties.group.id']
  const readCommitted = options['properties.isolation.level'] === 'read_committed'
  const at = (time: number): Promise<number[]> =>
    client.retry(() => listOffsets(client, partitions, time, readCommitted))
  const committed = async (): Promise<number[]> => {
    const known = group === undefined ? [] : await groupOffsets(client, group)
    const offsets = new Map(known.map((each) => [partitionName(each), each.offset]))
    return partitions.map((partition) => offsets.get(partitionName(partition)) ?? -1)
  }

  switch (options[`scan.${edge}.mode`]) {
    case 'unbounded':
      return partitions.map(() => Infinity)
    case 'earliest-offset':
      return at(EARLIEST)
    case 'latest-offset':
      return at(LATEST)
    case 'timestamp': {
      // In this order, a record that arrives between the two questions is not passed over.
      const ends = await at(LATEST)
      return orElse(await at(options[`scan.${edge}.timestamp-millis`]!), async () => ends)
    }
    case 'specific-offsets': {
      const given = partitions.map(({ partition }) => options[`scan.${edge}.specific-offsets`]!.get(partition) ?? -1)
      return orElse(await orElse(given, committed), () => at(EARLIEST))
    }
    case 'group-offsets': {
      const offsets = await committed()
      const reset = edge === 'startup' ? options['properties.auto.offset.reset'] : 'none'
      if (reset !== 'none') return orElse(offsets, () => at(reset === 'earliest' ? EARLIEST : LATEST))
      if (!offsets.includes(-1)) return offsets
      const message = `The group '${group}' has no offset for ${partitionName(partitions[offsets.indexOf(-1)])}`
      const cure = edge === 'startup' ? ", or set 'properties.auto.offset.reset' to 'earliest' or 'latest'" : ''
      throw new MillraceError('not-found', message, { hint: `Choose another 'scan.${edge}.mode'${cure}.` })
    }
  }
}

/** An offset for a partition that does not exist is a mistake, whichever task would have read it. */
export function checkSpecificOffsets(options: KafkaOptions, edge: Edge, [topic]: readonly TopicMetadata[]): void {
  if (options[`scan.${edge}.mode`] !== 'specific-offsets') return
  const option = `scan.${edge}.specific-offsets` as const
  const count = topic.leaders.length
  const unknown = [...options[option]!.keys()].find((partition) => partition >= count)
  if (unknown === undefined) return
  const message = `'${option}' names partition ${unknown}, and those of the topic ${topic.name} end at ${count - 1}`
  throw new MillraceError('invalid-option', message)
}

async function orElse(offsets: number[], fallback: () => Promise<number[]>): Promise<number[]> {
  const others = offsets.includes(-1) ? await fallback() : []
  return offsets.map((offset, index) => (offset < 0 ? others[index] : offset))
}
