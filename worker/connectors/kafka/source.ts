import { LONGEST_TIMER_MS } from '../../../shared/base/durations.js'
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import { KafkaClient } from '../../../shared/kafka/client.js'
import { commitGroupOffsets, EARLIEST, listOffsets } from '../../../shared/kafka/offsets.js'
import { NO_EPOCH, partitionName, type TopicMetadata, type TopicPartition } from '../../../shared/kafka/requests.js'
import { findTopics, listTopics, requireTopics } from '../../../shared/kafka/topics.js'
import type { TableRead } from '../../../shared/plan/table.js'
import type { Value } from '../../../shared/values/value.js'
import { hashText } from '../../../shared/values/hash.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'
import { checkSpecificOffsets, resolveOffsets } from './bounds.js'
import { Fetcher } from './data-path/fetcher.js'
import type { Loss } from './data-path/locate.js'
import { PartitionCursor } from './data-path/partition-cursor.js'
import { RecordDecoder } from './record-decoder.js'
import type { KafkaTable } from './table.js'

/**
 * What is stored for the split `TOPIC-PARTITION`. It is null once the topic was deleted. `end` is null if unbounded.
 * Older checkpoints lack the leader epoch.
 */
type Position = readonly [offset: number, end: number | null, topicId: string | null, epoch?: number]

/** Stands in for the partitions of a pattern that matches no topic, so that a restart is not taken for a first start. */
const NO_TOPIC: Split = { split: 'no topic', position: null }

type Partition = TopicPartition & { readonly topicId: string | null }

/** A checkpoint waits no longer than this for the group's offsets, which only lag tools need. */
const COMMIT_WAIT_MS = 3000

/** Reads one task's share of the partitions, a batch at a time, so that their watermarks rise together. */
export class KafkaSource implements SourceReader {
  splits: readonly Split[] = []
  readonly #table: KafkaTable
  readonly #context: SourceContext
  readonly #decoder: RecordDecoder
  readonly #client: KafkaClient
  readonly #fetcher: Fetcher
  readonly #bounded: boolean
  /** By split, finished ones too. */
  readonly #cursors = new Map<string, PartitionCursor>()
  /** Found since the start, and not yet announced. */
  readonly #found: PartitionCursor[] = []
  #committing?: Promise<void>
  #commitFailed = false

  static async open(table: KafkaTable, read: TableRead, context: SourceContext): Promise<KafkaSource> {
    const source = new KafkaSource(table, context, await RecordDecoder.open(table, read, context))
    await source.#client.start(() => source.#assign())
    return source
  }

  private constructor(table: KafkaTable, context: SourceContext, decoder: RecordDecoder) {
    const { options } = table
    this.#table = table
    this.#context = context
    this.#decoder = decoder
    this.#bounded = options['scan.bounded.mode'] !== 'unbounded'
    this.#client = new KafkaClient(table.client, context)
    const limits = {
      readCommitted: options['properties.isolation.level'] === 'read_committed',
      maxWait: options['properties.fetch.max.wait.ms'],
      minBytes: options['properties.fetch.min.bytes'],
      maxBytes: options['properties.fetch.max.bytes'],
      partitionMaxBytes: options['properties.max.partition.fetch.bytes'],
    }
    const mayBackOff = !context.timesSilence && limits.minBytes === 1
    this.#fetcher = new Fetcher(this.#client, { ...limits, mayBackOff }, (cursor, loss) => this.#onLoss(cursor, loss))
  }

  async *events(): AsyncIterable<SourceEvent> {
    const fetcher = this.#fetcher
    const interval = this.#table.options['scan.topic-partition-discovery.interval']
    if (!this.#bounded && interval > 0) fetcher.background(this.#discover(interval))
    fetcher.refill()
    if (this.splits.includes(NO_TOPIC)) yield { kind: 'finished', ...NO_TOPIC }
    while (!this.#bounded || fetcher.cursors.size > 0) {
      // Ending here would tell the runtime that the input is complete.
      this.#client.signal.throwIfAborted()
      fetcher.throwIfFailed()
      const cursor = this.#found.shift() ?? fetcher.nextReady(this.#context.watermarkOf)
      if (!cursor) {
        this.#decoder.caughtUp()
        await fetcher.changed.wait()
      } else if (cursor.finished) {
        fetcher.cursors.delete(cursor)
        if (cursor.deleted) this.#cursors.delete(cursor.name)
        yield { kind: 'finished', ...splitOf(cursor) }
      } else {
        const wait = this.#decode(cursor)
        wait?.catch(() => {})
        yield { kind: 'rows', ...splitOf(cursor), batch: this.#decoder.rows.take() }
        await wait
      }
    }
    this.#decoder.caughtUp()
  }

  setPaused(split: string, paused: boolean): void {
    const cursor = this.#cursors.get(split)
    if (cursor) this.#fetcher.setPaused(cursor, paused)
  }

  async checkpointed(positions: ReadonlyMap<string, Value>): Promise<void> {
    const { 'properties.group.id': group, 'properties.commit.offsets.on.checkpoint': wanted } = this.#table.options
    const offsets = [...this.#cursors.values()].flatMap(({ name, topic, partition }) => {
      const position = positions.get(name) as Position | null | undefined
      if (!position) return []
      const [offset] = position
      return { topic, partition, offset }
    })
    if (group === undefined || !wanted || offsets.length === 0 || this.#committing) return
    this.#committing = commitGroupOffsets(this.#client, group, offsets)
      .then(
        () => {
          this.#commitFailed = false
        },
        (error) => {
          if (!this.#commitFailed && !this.#client.signal.aborted)
            this.#context.warn(`${messageOf(error)}. No data is lost, but the lag of '${group}' is out of date.`)
          this.#commitFailed = true
        },
      )
      .finally(() => {
        this.#committing = undefined
      })
    await Promise.race([this.#committing, this.#client.sleep(COMMIT_WAIT_MS).catch(() => {})])
  }

  async close(): Promise<void> {
    this.#client.close()
  }

  /** Takes rows and moves the position in one step, so that the fetcher never sees one without the other. */
  #decode(cursor: PartitionCursor): Promise<void> | undefined {
    cursor.caughtUp = false
    const [reader] = cursor.readers
    if (!reader) return undefined
    const more = this.#decoder.decode(reader, this.#context.rowsWanted?.() ?? this.#context.batchRows)
    cursor.position = reader.position
    if (reader.leaderEpoch !== NO_EPOCH) cursor.epoch = reader.leaderEpoch
    if (more !== false) return more === true ? undefined : more
    cursor.readers.shift()
    this.#fetcher.refill()
  }

  async #assign(): Promise<void> {
    const { options, name } = this.#table
    const { positions, task } = this.#context
    // A topic that was read before and is gone now is a loss of records, and no mistake in its name.
    const known = new Set([...positions.keys()].map((split) => partitionOf(split).topic))
    await requireTopics(this.#client, options.topic?.filter((topic) => !known.has(topic)) ?? [])
    const topics = await this.#topics()
    const matchesNone = !options.topic && topics.length === 0 && task === 0
    if (matchesNone) this.#context.warn(`No topic matches the 'topic-pattern' of table ${name}.`)
    const partitions = this.#ownPartitions(topics)
    if (positions.size === 0) {
      for (const edge of ['startup', 'bounded'] as const) checkSpecificOffsets(options, edge, topics)
      const starts = await resolveOffsets(this.#client, options, 'startup', partitions)
      const ends = await resolveOffsets(this.#client, options, 'bounded', partitions)
      await this.#add(partitions.map((each, i) => new PartitionCursor(each, each.topicId, starts[i], ends[i])))
    } else {
      await this.#restore()
      if (!this.#bounded) await this.#addNew(partitions)
    }
    this.splits = matchesNone && positions.size === 0 ? [NO_TOPIC] : [...this.#cursors.values()].map(splitOf)
  }

  /** Takes up this task's stored splits, unless the table no longer names their topics. */
  async #restore(): Promise<void> {
    const { options } = this.#table
    const cursors = [...this.#context.positions].flatMap(([split, position]) => {
      const place = partitionOf(split)
      const named = options.topic?.includes(place.topic) ?? options['topic-pattern']!.test(place.topic)
      if (position === null || !named || !this.#owns(place)) return []
      const [offset, end, topicId, epoch = NO_EPOCH] = position as Position
      const cursor = new PartitionCursor(place, topicId, offset, this.#bounded ? (end ?? Infinity) : Infinity)
      cursor.epoch = epoch
      return cursor
    })
    const endless = cursors.filter(({ end }) => end === Infinity)
    const ends = await resolveOffsets(this.#client, options, 'bounded', endless)
    for (const [i, cursor] of endless.entries()) cursor.end = ends[i]
    await this.#add(cursors)
  }

  /** A partition that was made after the first start is read from its beginning. */
  async #addNew(partitions: readonly Partition[]): Promise<PartitionCursor[]> {
    const fresh = partitions.filter((partition) => !this.#cursors.has(partitionName(partition)))
    const starts = await this.#client.retry(() => listOffsets(this.#client, fresh, EARLIEST))
    const cursors = fresh.map((each, i) => new PartitionCursor(each, each.topicId, starts[i], Infinity))
    await this.#add(cursors)
    return cursors
  }

  async #add(cursors: readonly PartitionCursor[]): Promise<void> {
    await this.#fetcher.add(cursors)
    for (const cursor of cursors) this.#cursors.set(cursor.name, cursor)
  }

  async #discover(interval: number): Promise<never> {
    for (;;) {
      await this.#client.sleep(Math.min(interval, LONGEST_TIMER_MS))
      const partitions = this.#ownPartitions(await this.#topics())
      // A fetch names a topic and not its id, so it may not notice that the topic was made again.
      const ids = new Map(partitions.map(({ topic, topicId }) => [topic, topicId]))
      this.#fetcher.relocate([...this.#fetcher.cursors].filter((cursor) => ids.get(cursor.topic) !== cursor.topicId))
      this.#found.push(...(await this.#addNew(partitions)))
      this.#fetcher.refill()
      this.#fetcher.changed.notify()
    }
  }

  async #topics(): Promise<TopicMetadata[]> {
    const { topic, 'topic-pattern': pattern } = this.#table.options
    if (topic) return findTopics(this.#client, [...new Set(topic)])
    return (await listTopics(this.#client)).filter(({ name }) => pattern!.test(name))
  }

  #ownPartitions(topics: readonly TopicMetadata[]): Partition[] {
    return topics
      .flatMap(({ name, id, leaders }) => leaders.map((_, partition) => ({ topic: name, partition, topicId: id })))
      .filter((partition) => this.#owns(partition))
  }

  #owns({ topic, partition }: TopicPartition): boolean {
    return ((hashText(topic) >>> 0) + partition) % this.#context.parallelism === this.#context.task
  }

  #onLoss(cursor: PartitionCursor, loss: Loss): void {
    const { options, name } = this.#table
    const isGone = loss.kind === 'deleted' || loss.kind === 'recreated'
    // The topics of a pattern come and go.
    if (isGone && !options.topic && cursor.fetchedToEnd && cursor.backlog === 0)
      return this.#context.warn(`The topic ${cursor.topic} was deleted after ${cursor.name} was read to its end.`)
    const message = describeLoss(cursor, loss)
    if (options['scan.missing-offsets'] === 'skip') return this.#context.warn(`${message}. Going on without them.`)
    const hint = `To go on with what Kafka has, set 'scan.missing-offsets' = 'skip' on table ${name}.`
    throw new MillraceError('data-loss', message, { hint })
  }
}

function partitionOf(split: string): TopicPartition {
  const cut = split.lastIndexOf('-')
  return { topic: split.slice(0, cut), partition: Number(split.slice(cut + 1)) }
}

function splitOf(cursor: PartitionCursor): Split {
  const position = [
    cursor.position,
    cursor.end === Infinity ? null : cursor.end,
    cursor.topicId,
    cursor.epoch,
  ] satisfies Position
  return { split: cursor.name, position: cursor.deleted ? null : position, backlog: cursor.backlog }
}

function describeLoss({ name, topic, position }: PartitionCursor, loss: Loss): string {
  switch (loss.kind) {
    case 'expired':
      return `Kafka has deleted offsets ${loss.offset} to ${loss.resume - 1} of ${name} before they were read`
    case 'truncated':
      return `${name} is to be read from offset ${loss.offset}, but its log ends or was cut at ${loss.resume}: records are missing`
    case 'recreated':
      return `The topic ${topic} was deleted and made again, with any records of ${name} from offset ${loss.offset} on`
    case 'deleted':
      return `The topic ${topic} was deleted, with any records of ${name} from offset ${position} on`
  }
}
