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
  partitionName,
} from '../../../../shared/kafka/requests.js'
import type { Feed } from './feed.js'
import { locate, type OnLoss } from './locate.js'
import { RecordReader } from './record-reader.js'

/** A fetch that leaves a partition out waits no longer than this, so that it soon gets its turn again. */
const SHORT_WAIT_MS = 20
/** A busy partition makes fetches frequent, and its quiet neighbours need not report after each. */
const CONFIRM_MS = 100
/** Once nothing has come for this long, a fetch waits as long again. The broker still answers at the first record. */
const RESTING_MS = 10_000
const RELOCATION_DELAY_MS = 50
/** Paused partitions keep what was fetched for them up to this many bytes. Beyond it, they fetch it again. */
const PARKED_BYTES = 64 << 20

interface Limits extends FetchLimits {
  /** The owner can do for a while without hearing that nothing has come. */
  readonly mayRest: boolean
}

/**
 * Keeps feeds supplied, with one fetch in flight for each broker. It fetches ahead while the owner works, until about
 * `maxBytes` are waiting. The memory of a reader that has left its feed is used again, so nothing may keep a view of it.
 */
export class Fetcher {
  readonly feeds = new Set<Feed>()
  /** A feed has news, or the fetcher has failed. */
  readonly changed = new Signal()
  readonly #client: KafkaClient
  readonly #limits: Limits
  readonly #onLoss: OnLoss
  readonly #busyBrokers = new Set<string>()
  /** The memory of the answers that readers may still be using. */
  readonly #answers = new Set<ArrayBufferLike>()
  #newsAt = performance.now()
  #failure?: { error: unknown }

  constructor(client: KafkaClient, limits: Limits, onLoss: OnLoss) {
    this.#client = client
    this.#limits = limits
    this.#onLoss = onLoss
    client.signal.addEventListener('abort', this.changed.notify)
  }

  /** Checks the feeds' offsets against their partitions. Fetching starts at the next `refill`. */
  async add(feeds: readonly Feed[]): Promise<void> {
    await this.#locate(feeds.filter((feed) => !feed.finished))
    for (const feed of feeds) this.feeds.add(feed)
  }

  /** The feed with records that has waited longest. News without records comes first, since it goes stale. */
  nextReady(): Feed | undefined {
    let ready: Feed | undefined
    for (const feed of this.feeds) {
      if (feed.finished || feed.confirmed) return feed
      if (!feed.paused && feed.readers.length > 0) ready ??= feed
    }
    if (ready && this.feeds.delete(ready)) this.feeds.add(ready)
    return ready
  }

  setPaused(feed: Feed, paused: boolean): void {
    feed.paused = paused
    if (paused) this.#park(feed)
    this.changed.notify()
    this.refill()
  }

  /** Checks the feeds again, as after a failed fetch. */
  relocate(feeds: readonly Feed[]): void {
    const located = feeds.filter((feed) => feed.leader)
    if (located.length === 0) return
    for (const feed of located) [feed.leader, feed.confirmed] = [undefined, false]
    this.background(this.#client.sleep(RELOCATION_DELAY_MS).then(() => this.#locate(located)))
  }

  /** Starts the fetches for which there is room. Call it after using up a reader. */
  refill(): void {
    if (this.#failure) return
    this.#recycle()
    const open = [...this.feeds].filter((feed) => feed.leader && !feed.deleted && feed.nextFetch < feed.end)
    const brokers = groupBy(open, (feed) => showAddress(feed.leader!))
    const maxBytes = Math.ceil(this.#limits.maxBytes / brokers.size)
    for (const [broker, feeds] of brokers) {
      const wanted = feeds.filter((feed) => !feed.paused)
      const waiting = wanted.flatMap((feed) => feed.readers).reduce((sum, reader) => sum + reader.batches.length, 0)
      if (this.#busyBrokers.has(broker) || wanted.length === 0 || waiting >= maxBytes) continue
      const maxWait = Math.min(this.#longestWait(), wanted.length < feeds.length ? SHORT_WAIT_MS : Infinity)
      // A broker fills its answer in the order of the request, so each partition must come first in its turn.
      wanted.push(...wanted.splice(0, Math.floor(Math.random() * wanted.length)))
      this.#busyBrokers.add(broker)
      const fetch = this.#fetch(wanted, { ...this.#limits, maxBytes, maxWait })
      this.background(fetch.finally(() => this.#busyBrokers.delete(broker)))
    }
  }

  /** Lets work run beside the owner, who hears of its failure from `throwIfFailed`. */
  background(work: Promise<void>): void {
    work
      .then(() => this.refill())
      .catch((error) => (this.#failure ??= { error }))
      .finally(this.changed.notify)
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error
  }

  #longestWait(): number {
    const { maxWait, mayRest } = this.#limits
    return mayRest && performance.now() - this.#newsAt > RESTING_MS ? Math.max(maxWait, RESTING_MS) : maxWait
  }

  async #fetch(feeds: readonly Feed[], limits: FetchLimits): Promise<void> {
    const asked = new Map(
      feeds.map((feed) => [feed.name, { feed, topic: feed.topic, partition: feed.partition, offset: feed.nextFetch }]),
    )
    const lost = new Map<Feed, string>()
    try {
      const connection = await this.#client.connect(feeds[0].leader!, 'fetch')
      const answer = await connection.send(fetchRequest([...asked.values()], limits), limits.maxWait)
      check(answer.errorCode, 'fetch records')
      for (const fetched of answer.partitions) {
        const { feed, offset } = asked.get(partitionName(fetched))!
        const { errorCode } = fetched
        if (errorCode === NONE) await this.#receive(feed, offset, fetched)
        else if (errorCode === OFFSET_OUT_OF_RANGE || faultOf(errorCode).retriable)
          lost.set(feed, faultOf(errorCode).type)
        else check(errorCode, `fetch from ${feed.name}`)
      }
      for (const { records } of answer.partitions) if (records.length > 0) this.#answers.add(records.buffer)
    } catch (error) {
      if (!(error instanceof TransientError)) throw error
      for (const feed of feeds) lost.set(feed, error.message)
    }
    // A leader that answers every request but a fetch would otherwise be asked for ever, with no word to the user.
    for (const [feed, reason] of lost) {
      if (performance.now() - (feed.failingSince ??= performance.now()) > this.#client.config.outageTimeout)
        throw new MillraceError('unreachable', `Cannot fetch from ${feed.name}: ${reason}`)
    }
    this.relocate([...lost.keys()])
  }

  async #receive(feed: Feed, offset: number, fetched: FetchedPartition): Promise<void> {
    const reader = fetched.records.length > 0 ? await RecordReader.open(fetched, offset, feed.end) : undefined
    feed.failingSince = undefined
    if (reader || fetched.highWatermark > feed.position) this.#newsAt = performance.now()
    if (feed.nextFetch !== offset || !feed.leader) return
    // A new leader may for a moment know a lower one.
    feed.highWatermark = Math.max(feed.highWatermark, fetched.highWatermark)
    if (reader && reader.nextFetch > offset) feed.readers.push(reader)
    if (feed.readers.length > 0) feed.confirmed = false
    else if (performance.now() - feed.confirmedAt >= CONFIRM_MS)
      [feed.confirmed, feed.confirmedAt] = [true, performance.now()]
    if (feed.paused) this.#park(feed)
  }

  #recycle(): void {
    const used = new Set([...this.feeds].flatMap(({ readers }) => readers.map(({ batches }) => batches.buffer)))
    for (const memory of this.#answers) if (!used.has(memory) && this.#answers.delete(memory)) recycleFrame(memory)
  }

  #park(feed: Feed): void {
    const paused = [...this.feeds].filter((each) => each.paused)
    const responses = new Set(paused.flatMap(({ readers }) => readers.map(({ batches }) => batches.buffer)))
    if ([...responses].reduce((sum, response) => sum + response.byteLength, 0) > PARKED_BYTES) feed.readers.length = 0
  }

  #locate(feeds: readonly Feed[]): Promise<void> {
    if (feeds.length > 0) this.#newsAt = performance.now()
    return locate(this.#client, feeds, this.#onLoss)
  }
}
