import { MillraceError } from '../../../../shared/base/errors.js'
import { Signal } from '../../../../shared/base/signal.js'
import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { showAddress } from '../../../../shared/kafka/config.js'
import { check } from '../../../../shared/kafka/connection.js'
import { NONE, OFFSET_OUT_OF_RANGE, TransientError } from '../../../../shared/kafka/errors.js'
import { recycleFrame } from '../../../../shared/kafka/frames.js'
import { faultOf } from '../../../../shared/kafka/kafkajs.js'
import {
  type FetchedPartition,
  type FetchLimits,
  fetchRequest,
  groupBy,
  NO_REPLICA,
  partitionName,
} from '../../../../shared/kafka/requests.js'
import { locate, type OnLoss } from './locate.js'
import type { PartitionCursor } from './partition-cursor.js'
import { RecordReader } from './record-reader.js'

/** A fetch that leaves a partition out waits no longer than this, so that it soon gets its turn again. */
const SHORT_WAIT_MS = 20
/** A busy partition makes fetches frequent, and its quiet neighbours need not report after each. */
const CAUGHT_UP_INTERVAL_MS = 100
/** After this long without records, a fetch waits this long too. The broker still answers at the first record. */
const IDLE_BACKOFF_MS = 10_000
const RELOCATION_DELAY_MS = 50
const ELECTION_POLL_MS = 500
/** An election that takes less is not worth a warning. */
const USUAL_ELECTION_MS = 3000
/** A follower that has fallen behind says nothing of it, so its leader is asked again this often. */
const FOLLOWER_LEASE_MS = 30_000
/** Paused partitions keep what was fetched for them up to this many bytes. Beyond it, they fetch it again. */
const MAX_PAUSED_BYTES = 64 << 20

interface Limits extends FetchLimits {
  /** Fetches may wait longer while idle, since the source does not need to notice idleness promptly. */
  readonly mayBackOff: boolean
}

/**
 * Fetches records for a source's partitions, with one fetch in flight for each broker. It fetches ahead while the
 * source works, until about `maxBytes` are waiting. The memory of a reader that has left its cursor is used again, so
 * nothing may keep a view of it.
 */
export class Fetcher {
  readonly cursors = new Set<PartitionCursor>()
  /** A partition has changed, or the fetcher has failed. */
  readonly changed = new Signal()
  readonly #client: KafkaClient
  readonly #limits: Limits
  readonly #onLoss: OnLoss
  readonly #busyBrokers = new Set<string>()
  /** The memory of the answers that readers may still be using. */
  readonly #answers = new Set<ArrayBufferLike>()
  #activeAt = performance.now()
  /** A follower has failed, and a leader that is told our rack would name it again. So none is told until then. */
  #leadersOnlyUntil = 0
  #failure?: { error: unknown }

  constructor(client: KafkaClient, limits: Limits, onLoss: OnLoss) {
    this.#client = client
    this.#limits = limits
    this.#onLoss = onLoss
    client.signal.addEventListener('abort', this.changed.notify)
  }

  /** Checks the cursors' offsets against their partitions. Fetching starts at the next `refill`. */
  async add(cursors: readonly PartitionCursor[]): Promise<void> {
    await this.#locate(cursors.filter((cursor) => !cursor.finished))
    for (const cursor of cursors) this.cursors.add(cursor)
  }

  /**
   * A partition that has finished or caught up, as that soon goes stale. Or else the one that is furthest behind in event
   * time, and among equals the one that has waited longest.
   */
  nextReady(watermarkOf?: (split: string) => number): PartitionCursor | undefined {
    let ready: PartitionCursor | undefined
    let earliest = Infinity
    for (const cursor of this.cursors) {
      if (cursor.finished || cursor.caughtUp) return cursor
      if (cursor.paused || cursor.readers.length === 0) continue
      const watermark = watermarkOf?.(cursor.name) ?? 0
      if (ready && watermark >= earliest) continue
      ready = cursor
      earliest = watermark
    }
    if (ready) {
      // A Set keeps the order of insertion, so this sends the partition to the back of the queue.
      this.cursors.delete(ready)
      this.cursors.add(ready)
    }
    return ready
  }

  setPaused(cursor: PartitionCursor, paused: boolean): void {
    cursor.paused = paused
    if (paused) {
      cursor.fetchedToEnd = false
      this.#limitPausedBytes(cursor)
    }
    this.changed.notify()
    this.refill()
  }

  /** Checks the cursors again, as after a failed fetch. */
  relocate(cursors: readonly PartitionCursor[]): void {
    const located = cursors.filter((cursor) => cursor.leader)
    if (located.length === 0) return
    for (const cursor of located) {
      if (cursor.follower) this.#leadersOnlyUntil = performance.now() + FOLLOWER_LEASE_MS
      cursor.follower = undefined
      cursor.leader = undefined
      cursor.caughtUp = false
    }
    this.background(this.#client.sleep(RELOCATION_DELAY_MS).then(() => this.#locate(located)))
  }

  /** Starts the fetches for which there is room. Call it after using up a reader. */
  refill(): void {
    if (this.#failure) return
    this.#recycle()
    const open = [...this.cursors].filter((cursor) => cursor.leader && !cursor.deleted && cursor.nextFetch < cursor.end)
    const brokers = groupBy(open, (cursor) => showAddress(cursor.broker))
    const maxBytes = Math.ceil(this.#limits.maxBytes / brokers.size)
    for (const [broker, cursors] of brokers) {
      const active = cursors.filter((cursor) => !cursor.paused)
      const waiting = active.reduce((sum, cursor) => sum + cursor.waitingBytes, 0)
      // A partition that is read more slowly than the others must not take up their room.
      const wanted = active.filter((cursor) => cursor.waitingBytes < maxBytes / active.length)
      if (this.#busyBrokers.has(broker) || wanted.length === 0 || waiting >= maxBytes) continue
      const maxWait = Math.min(this.#longestWait(), wanted.length < cursors.length ? SHORT_WAIT_MS : Infinity)
      // A broker fills its answer in the order of the request, so each partition must come first in its turn.
      wanted.push(...wanted.splice(0, Math.floor(Math.random() * wanted.length)))
      this.#busyBrokers.add(broker)
      const fetch = this.#fetch(wanted, { ...this.#limits, maxBytes, maxWait })
      this.background(fetch.finally(() => this.#busyBrokers.delete(broker)))
    }
  }

  /** Lets work run beside the source, which hears of its failure from `throwIfFailed`. */
  background(work: Promise<void>): void {
    work
      .then(() => this.refill())
      .catch((error) => {
        this.#failure ??= { error }
      })
      .finally(this.changed.notify)
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error
  }

  #longestWait(): number {
    const { maxWait, mayBackOff } = this.#limits
    return mayBackOff && performance.now() - this.#activeAt > IDLE_BACKOFF_MS
      ? Math.max(maxWait, IDLE_BACKOFF_MS)
      : maxWait
  }

  async #fetch(cursors: readonly PartitionCursor[], limits: FetchLimits): Promise<void> {
    const asked = new Map(
      cursors.map((cursor) => {
        const { name, topic, partition, leaderEpoch, nextFetch } = cursor
        return [name, { cursor, topic, partition, leaderEpoch, offset: nextFetch }]
      }),
    )
    const lost = new Map<PartitionCursor, string>()
    try {
      const connection = await this.#client.connect(cursors[0].broker, 'fetch')
      const rack = performance.now() < this.#leadersOnlyUntil ? '' : this.#client.config.rack
      const request = fetchRequest(connection.newestVersion('Fetch'), [...asked.values()], limits, rack)
      const answer = await connection.send(request, limits.maxWait)
      check(answer.errorCode, 'fetch records')
      for (const fetched of answer.partitions) {
        const { cursor, offset } = asked.get(partitionName(fetched))!
        const { errorCode } = fetched
        if (errorCode === NONE && fetched.preferredReplica !== NO_REPLICA)
          this.#follow(cursor, fetched.preferredReplica)
        else if (errorCode === NONE) await this.#receive(cursor, offset, fetched)
        else if (errorCode === OFFSET_OUT_OF_RANGE || faultOf(errorCode).retriable)
          lost.set(cursor, faultOf(errorCode).type)
        else check(errorCode, `fetch from ${cursor.name}`)
      }
      for (const { records } of answer.partitions) if (records.length > 0) this.#answers.add(records.buffer)
    } catch (error) {
      if (!(error instanceof TransientError)) throw error
      for (const cursor of cursors) {
        cursor.fetchedToEnd = false
        lost.set(cursor, error.message)
      }
    }
    // A leader that answers every request but a fetch would otherwise be asked for ever, with no word to the user.
    for (const [cursor, reason] of lost) {
      cursor.failingSince ??= performance.now()
      if (performance.now() - cursor.failingSince > this.#client.config.outageTimeout)
        throw new MillraceError('unreachable', `Cannot fetch from ${cursor.name}: ${reason}`)
    }
    this.relocate([...lost.keys()])
  }

  #follow(cursor: PartitionCursor, replica: number): void {
    const address = this.#client.brokers.find(({ id }) => id === replica)
    const until = performance.now() + FOLLOWER_LEASE_MS
    if (address) cursor.follower = { address, until }
    else this.#leadersOnlyUntil = until
  }

  async #receive(cursor: PartitionCursor, offset: number, fetched: FetchedPartition): Promise<void> {
    const reader = fetched.records.length > 0 ? await RecordReader.open(fetched, offset, cursor.end) : undefined
    cursor.failingSince = undefined
    if (cursor.follower && performance.now() > cursor.follower.until) cursor.follower = undefined
    if (reader || fetched.highWatermark > cursor.position) this.#activeAt = performance.now()
    if (cursor.nextFetch !== offset || !cursor.leader) return
    // A new leader may for a moment know a lower one.
    cursor.highWatermark = Math.max(cursor.highWatermark, fetched.highWatermark)
    if (reader && reader.nextFetch > offset) cursor.readers.push(reader)
    cursor.fetchedToEnd = !cursor.paused && cursor.nextFetch >= cursor.highWatermark
    if (cursor.readers.length > 0) cursor.caughtUp = false
    else if (performance.now() - cursor.caughtUpAt >= CAUGHT_UP_INTERVAL_MS) {
      cursor.caughtUp = true
      cursor.caughtUpAt = performance.now()
    }
    if (cursor.paused) this.#limitPausedBytes(cursor)
  }

  #recycle(): void {
    const used = new Set([...this.cursors].flatMap(({ readers }) => readers.map(({ batches }) => batches.buffer)))
    for (const memory of this.#answers) {
      if (used.has(memory)) continue
      this.#answers.delete(memory)
      recycleFrame(memory)
    }
  }

  /** Drops what was fetched for a paused partition, if the paused ones together hold too much. */
  #limitPausedBytes(cursor: PartitionCursor): void {
    const paused = [...this.cursors].filter((each) => each.paused)
    const responses = new Set(paused.flatMap(({ readers }) => readers.map(({ batches }) => batches.buffer)))
    if ([...responses].reduce((sum, response) => sum + response.byteLength, 0) > MAX_PAUSED_BYTES)
      cursor.readers.length = 0
  }

  /** Partitions without a leader are looked for in the background, so that the others are read meanwhile. */
  async #locate(cursors: readonly PartitionCursor[], since = performance.now()): Promise<void> {
    if (cursors.length > 0) this.#activeAt = performance.now()
    const leaderless = await locate(this.#client, cursors, this.#onLoss)
    if (leaderless.length === 0) return
    const [{ name, end }] = leaderless
    const message = `The Kafka partition ${name} has no leader`
    const waited = performance.now() - since
    // Somebody waits for the end of a bounded read.
    if (end < Infinity && waited > this.#client.config.outageTimeout) throw new MillraceError('unreachable', message)
    if (waited > USUAL_ELECTION_MS) this.#client.warnOfTrouble(`${message}. It is read again once it has one.`)
    this.background(this.#client.sleep(ELECTION_POLL_MS).then(() => this.#locate(leaderless, since)))
  }
}
