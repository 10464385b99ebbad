// The requests that kafkajs cannot make for us: those that carry records, and those of which it lacks a version.
import type { Address } from './config.js'
import { NONE } from './errors.js'
import type { RawRequest } from './kafkajs.js'
import { WireReader, WireWriter } from './wire.js'

export interface TopicPartition {
  readonly topic: string
  readonly partition: number
}

/** As Kafka's tools show it, and the name of a partition's split. */
export function partitionName({ topic, partition }: TopicPartition): string {
  return `${topic}-${partition}`
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return groups
}

/** The nesting in which every request lists partitions. */
export function byTopic<T extends TopicPartition, P>(
  items: readonly T[],
  describe: (item: T) => P,
): { topic: string; partitions: P[] }[] {
  return [...groupBy(items, (item) => item.topic)].map(([topic, group]) => ({ topic, partitions: group.map(describe) }))
}

function writePartitions<T extends TopicPartition>(
  out: WireWriter,
  items: readonly T[],
  write: (item: T) => void,
): void {
  out.structs([...groupBy(items, (item) => item.topic)], ([topic, group]) => {
    out.string(topic).structs(group, (item) => {
      out.int32(item.partition)
      write(item)
    })
  })
}

function readPartitions<T>(input: WireReader, read: () => T): (T & TopicPartition)[] {
  const readTopic = (topic: string): (T & TopicPartition)[] =>
    input.structs(() => ({ topic, partition: input.int32(), ...read() }))
  return input.structs(() => readTopic(input.string())).flat()
}

export interface TopicMetadata {
  readonly errorCode: number
  readonly name: string
  readonly internal: boolean
  /** Differs once the topic is deleted and made again. Null before Kafka 2.8. */
  readonly id: string | null
  /** By partition. Undefined while one has no leader. */
  readonly leaders: readonly (Address | undefined)[]
  /** By partition. Each rises with every election. NO_EPOCH before Kafka 2.8. */
  readonly leaderEpochs: readonly number[]
}

export const NO_EPOCH = -1

export interface Broker extends Address {
  readonly id: number
}

/** `topics` is null for all of them. */
export function metadataRequest(
  newestVersion: number,
  topics: readonly string[] | null,
  create: boolean,
): RawRequest<{ brokers: Broker[]; controller?: Address; topics: TopicMetadata[] }> {
  const modern = newestVersion >= 10
  const out = new WireWriter(modern)
  out.structs(topics, (topic) => out.raw(Buffer.alloc(modern ? 16 : 0)).string(topic)).int8(Number(create))
  if (modern) out.int8(0).int8(0) // No authorized operations, of the cluster or of topics.
  return {
    api: 'Metadata',
    version: modern ? 10 : 4,
    body: out.finish(),
    decode(bytes) {
      const input = new WireReader(bytes, modern)
      const throttleTime = input.int32()
      const brokers = new Map<number, Broker>()
      input.structs(() => {
        const id = input.int32()
        brokers.set(id, { id, host: input.string(), port: input.int32() })
        input.string() // The rack.
      })
      input.string() // The cluster's id.
      const controller = brokers.get(input.int32())
      const topics = input.structs(() => {
        const errorCode = input.int16()
        const name = input.string()
        const id = input.raw(modern ? 16 : 0)
        const internal = input.raw(1)[0] !== 0
        const leaders: (Address | undefined)[] = []
        const leaderEpochs: number[] = []
        input.structs(() => {
          input.skip(2) // An error, which a missing leader tells as well.
          const partition = input.int32()
          leaders[partition] = brokers.get(input.int32())
          leaderEpochs[partition] = modern ? input.int32() : NO_EPOCH
          for (let lists = modern ? 3 : 2; lists > 0; lists--) input.skipInt32s() // Replicas: all, in sync, offline.
        })
        if (modern) input.skip(4) // Authorized operations.
        return {
          errorCode,
          name,
          internal,
          id: id.some(Boolean) ? id.toString('base64url') : null,
          leaders,
          leaderEpochs,
        }
      })
      return { throttleTime, brokers: [...brokers.values()], controller, topics }
    },
  }
}

export interface GroupOffset extends TopicPartition {
  readonly offset: number
  readonly metadata?: string
}

/** All of a group's offsets. From Kafka 2.5 on, the broker refuses while a transaction may still change one. */
export function offsetFetchRequest(
  newestVersion: number,
  group: string,
): RawRequest<{ errorCode: number; offsets: (GroupOffset & { errorCode: number })[] }> {
  const modern = newestVersion >= 7
  const out = new WireWriter(modern).string(group).structs(null, () => {})
  if (modern) out.int8(1)
  return {
    api: 'OffsetFetch',
    version: modern ? 7 : 3,
    body: out.finish(),
    decode(bytes) {
      const input = new WireReader(bytes, modern)
      const throttleTime = input.int32()
      const offsets = readPartitions(input, () => {
        const offset = input.int64()
        if (modern) input.skip(4) // The leader's epoch.
        return { offset, metadata: input.string(), errorCode: input.int16() }
      })
      return { throttleTime, offsets, errorCode: input.int16() }
    },
  }
}

/** A request that names the epoch of its partition's leader is refused after another election. */
export interface LedPartition extends TopicPartition {
  readonly leaderEpoch: number
}

/** Asks where the records of each `epoch` and of those before it end in the leader's log. An unknown end is -1. */
export function epochEndRequest(
  partitions: readonly (LedPartition & { readonly epoch: number })[],
): RawRequest<{ partitions: (TopicPartition & { errorCode: number; end: number })[] }> {
  const out = new WireWriter().int32(-1) // Not a replica.
  writePartitions(out, partitions, ({ leaderEpoch, epoch }) => out.int32(leaderEpoch).int32(epoch))
  return {
    api: 'OffsetForLeaderEpoch',
    version: 3,
    body: out.finish(),
    decode(bytes) {
      const input = new WireReader(bytes)
      const throttleTime = input.int32()
      const readTopic = (topic: string): (TopicPartition & { errorCode: number; end: number })[] =>
        input.structs(() => {
          const errorCode = input.int16()
          const partition = input.int32()
          input.skip(4) // The epoch that ends there.
          return { topic, partition, errorCode, end: input.int64() }
        })
      return { throttleTime, partitions: input.structs(() => readTopic(input.string())).flat() }
    },
  }
}

export interface AbortedTransaction {
  readonly producerId: bigint
  readonly firstOffset: number
}

export const NO_REPLICA = -1

export interface FetchedPartition extends TopicPartition {
  readonly errorCode: number
  readonly highWatermark: number
  /** The id of the broker to fetch from in place of this one, or NO_REPLICA. */
  readonly preferredReplica: number
  readonly aborted: readonly AbortedTransaction[]
  /** Record batches, of which the last may be cut short. A view of the response. */
  readonly records: Buffer
}

export interface FetchLimits {
  readonly readCommitted: boolean
  readonly maxWait: number
  readonly minBytes: number
  readonly maxBytes: number
  readonly partitionMaxBytes: number
}

/** The version to speak, of those that we can. One that the broker lacks is refused when the request is sent. */
function versionWithin(oldest: number, newest: number, offered: number): number {
  return Math.max(oldest, Math.min(newest, offered))
}

/** Version 4 was the first with transactions. `rack` is empty to read from the leader. */
export function fetchRequest(
  newestVersion: number,
  partitions: readonly (LedPartition & { readonly offset: number })[],
  { readCommitted, maxWait, minBytes, maxBytes, partitionMaxBytes }: FetchLimits,
  rack: string,
): RawRequest<{ errorCode: number; partitions: FetchedPartition[] }> {
  const version = versionWithin(4, 11, newestVersion)
  const hasLogStart = version >= 5
  const hasSessions = version >= 7
  const hasEpochs = version >= 9
  const hasRacks = version >= 11
  const out = new WireWriter().int32(-1).int32(maxWait).int32(minBytes).int32(maxBytes).int8(Number(readCommitted))
  if (hasSessions) out.int32(0).int32(-1) // No session.
  writePartitions(out, partitions, ({ leaderEpoch, offset }) => {
    if (hasEpochs) out.int32(leaderEpoch)
    out.int64(offset)
    if (hasLogStart) out.int64(-1)
    out.int32(partitionMaxBytes)
  })
  if (hasSessions) out.int32(0) // No forgotten topics.
  if (hasRacks) out.string(rack)
  return {
    api: 'Fetch',
    version,
    body: out.finish(),
    decode(bytes) {
      const input = new WireReader(bytes)
      const throttleTime = input.int32()
      const errorCode = hasSessions ? input.int16() : NONE
      if (hasSessions) input.skip(4) // The session.
      const partitions = readPartitions(input, () => {
        const errorCode = input.int16()
        const highWatermark = input.int64()
        input.skip(hasLogStart ? 16 : 8) // The last stable offset, and the log's start.
        const aborted = input.structs(() => ({ producerId: input.raw(8).readBigInt64BE(), firstOffset: input.int64() }))
        const preferredReplica = hasRacks ? input.int32() : NO_REPLICA
        return { errorCode, highWatermark, aborted, preferredReplica, records: input.bytes() }
      })
      return { throttleTime, errorCode, partitions }
    },
  }
}

/** One batch for each partition, as the pieces of its bytes. Every in-sync replica must acknowledge it. */
export function produceRequest(
  newestVersion: number,
  batches: readonly (TopicPartition & { readonly pieces: readonly Uint8Array[] })[],
  transactionalId: string | null,
  timeout: number,
): RawRequest<{ partitions: (TopicPartition & { errorCode: number })[]; throttleTime: number }> {
  const version = versionWithin(3, 7, newestVersion)
  const out = new WireWriter().string(transactionalId).int16(-1).int32(timeout)
  writePartitions(out, batches, ({ pieces }) => out.bytes(pieces))
  return {
    api: 'Produce',
    version,
    body: out.finish(),
    decode(bytes) {
      const input = new WireReader(bytes)
      const partitions = readPartitions(input, () => {
        const errorCode = input.int16()
        input.skip(version >= 5 ? 24 : 16) // The base offset, the time of appending, and the log's start.
        return { errorCode }
      })
      return { partitions, throttleTime: input.int32() }
    },
  }
}
