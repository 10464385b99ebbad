import type { Address } from '../../../../shared/kafka/config.js'
import { NO_EPOCH, partitionName, type TopicPartition } from '../../../../shared/kafka/requests.js'
import type { RecordReader } from './record-reader.js'

/** One partition as it is being read. The source takes records from `readers`, and keeps `position`. */
export class PartitionCursor implements TopicPartition {
  readonly topic: string
  readonly partition: number
  readonly name: string
  topicId: string | null
  /** The first offset that the source has not taken. */
  position: number
  /** No record in front of `position` was written in a later leader epoch than this. It shows whether the log was cut. */
  epoch = NO_EPOCH
  /** The first offset not to read, or Infinity. */
  end: number
  highWatermark = 0
  readonly readers: RecordReader[] = []
  /** The last fetch found nothing to read. The source clears this when it has taken note. */
  caughtUp = false
  caughtUpAt = -Infinity
  /** Fetches have followed the partition to its end, with no pause or outage since. */
  fetchedToEnd = false
  failingSince?: number
  paused = false
  deleted = false
  /** Undefined while it is being looked for. */
  leader?: Address
  leaderEpoch = NO_EPOCH
  /** A replica near this client, to which the leader has sent it, and when to ask the leader again. */
  follower?: { readonly address: Address; readonly until: number }

  constructor(place: TopicPartition, topicId: string | null, position: number, end: number) {
    this.topic = place.topic
    this.partition = place.partition
    this.name = partitionName(place)
    this.topicId = topicId
    this.position = position
    this.end = end
  }

  /** The broker to fetch from. Only while it has a leader. */
  get broker(): Address {
    return this.follower?.address ?? this.leader!
  }

  get nextFetch(): number {
    return this.readers.at(-1)?.nextFetch ?? this.position
  }

  /** As `epoch`, for `nextFetch`. */
  get fetchedEpoch(): number {
    return this.readers.at(-1)?.lastEpoch ?? this.epoch
  }

  /** Of the fetches that have not been read to their ends. */
  get waitingBytes(): number {
    return this.readers.reduce((sum, reader) => sum + reader.batches.length, 0)
  }

  get finished(): boolean {
    return this.deleted || this.position >= this.end
  }

  /** Records of an open transaction count, since they may yet be committed. */
  get backlog(): number {
    return Math.max(0, Math.min(this.highWatermark, this.end) - this.position)
  }
}
