import { crc32c } from '@node-rs/crc32'
import { messageOf, MillraceError } from '../../../../shared/base/errors.js'
import { type AbortedTransaction, type FetchedPartition, partitionName } from '../../../../shared/kafka/requests.js'
import { readInt64 } from '../../../../shared/kafka/wire.js'
import { type Codec, COMPRESSIONS, loadCodec } from '../../../encoding/compression.js'
import * as layout from './batch-layout.js'

export type Header = readonly [name: string, value: Uint8Array | null]

type Fetched = Pick<FetchedPartition, 'topic' | 'partition' | 'records' | 'aborted'>

const CONTROL_ABORT = 0

/**
 * A cursor over what one fetch gave for one partition. It passes over control batches and aborted transactions, and
 * allocates nothing for a record: `next` sets its fields to places in `bytes`.
 */
export class RecordReader {
  readonly topic: string
  readonly partition: number
  /** What was fetched. */
  readonly batches: Buffer
  /** Where the next fetch starts: after the last whole batch. */
  nextFetch: number
  /** The leader epoch of the last whole batch. */
  lastEpoch = -1
  /** The first offset that has been neither given nor passed over. */
  position: number

  /** Holds the current record: `batches`, or one decompressed batch. */
  bytes: Buffer
  offset = -1
  timestamp = -1
  /** That of the last batch that was read or passed over. */
  leaderEpoch = -1
  logAppendTime = false
  /** A start of -1 means null. */
  keyStart = -1
  keyEnd = -1
  valueStart = -1
  valueEnd = -1

  readonly #stop: number
  readonly #codecs: Codec[] = []
  /** Those that have not begun yet, the latest first. */
  readonly #aborted: AbortedTransaction[]
  readonly #abortedProducers = new Set<bigint>()
  #wholeBytes = 0
  #nextBatch = 0
  #baseOffset = 0
  #afterBatch = 0
  #baseTimestamp = 0
  /** Set if a number cannot hold the base timestamp, as when a producer gave nanoseconds. */
  #longBaseTimestamp?: bigint
  #recordsLeft = 0
  #at = 0
  #recordAt = 0
  #headersAt = 0
  #batchEnd = 0

  /** Gives the records from the offset `start` up to, and not including, `stop`. */
  static async open(fetched: Fetched, start: number, stop = Infinity): Promise<RecordReader> {
    const reader = new RecordReader(fetched, start, stop)
    for (const id of reader.#survey()) reader.#codecs[id] = await loadCodec(COMPRESSIONS[id])
    return reader
  }

  private constructor({ topic, partition, records, aborted }: Fetched, start: number, stop: number) {
    this.topic = topic
    this.partition = partition
    this.batches = records
    this.bytes = records
    this.position = start
    this.nextFetch = start
    this.#stop = stop
    this.#aborted = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset)
  }

  next(): boolean {
    for (;;) {
      while (this.#recordsLeft === 0) if (!this.#enterBatch()) return false
      this.#readRecord()
      if (this.offset >= this.#stop) return this.#finish()
      if (this.offset < this.position) continue
      this.position = this.offset + 1
      return true
    }
  }

  /** Makes `next` give the current record again. */
  unread(): void {
    this.position = this.offset
    this.#at = this.#recordAt
    this.#recordsLeft++
  }

  /** Those of the current record, in order. */
  headers(): Header[] {
    const end = this.#at
    const headers: Header[] = []
    const field = (): Buffer | null => {
      const start = this.#skipField(end)
      return start < 0 ? null : Buffer.from(this.bytes.subarray(start, this.#at))
    }
    this.#at = this.#headersAt
    for (let count = this.#varint(); count > 0; count--) headers.push([field()?.toString() ?? '', field()])
    this.#at = end
    return headers
  }

  /** Finds the whole batches, and the codecs that they need. */
  #survey(): Set<number> {
    const { batches } = this
    const codecs = new Set<number>()
    for (let at = 0; at + layout.MAGIC < batches.length; at = this.#wholeBytes) {
      this.#baseOffset = readInt64(batches, at + layout.BASE_OFFSET)
      const end = at + layout.LEADER_EPOCH + batches.readInt32BE(at + layout.LENGTH)
      if (batches[at + layout.MAGIC] < 2) throw this.#outdated()
      if (end < at + layout.RECORDS || batches[at + layout.MAGIC] > 2) throw this.#damaged('its header is malformed')
      if (end > batches.length) break
      if (crc32c(batches.subarray(at + layout.ATTRIBUTES, end)) !== batches.readUInt32BE(at + layout.CRC))
        throw this.#damaged('it does not match its checksum')
      const codec = batches[at + layout.ATTRIBUTES + 1] & layout.CODEC_BITS
      if (codec >= COMPRESSIONS.length) throw this.#damaged('its compression is not known')
      if (codec > 0) codecs.add(codec)
      // The header counts the records that compaction has removed too, so an emptied batch still moves us on.
      const after = this.#baseOffset + batches.readInt32BE(at + layout.LAST_OFFSET_DELTA) + 1
      this.nextFetch = Math.min(Math.max(this.nextFetch, after), this.#stop)
      this.lastEpoch = batches.readInt32BE(at + layout.LEADER_EPOCH)
      this.#wholeBytes = end
    }
    return codecs
  }

  #enterBatch(): boolean {
    const { batches } = this
    const at = this.#nextBatch
    if (at === this.#wholeBytes) return this.#finish()
    this.#baseOffset = readInt64(batches, at + layout.BASE_OFFSET)
    this.#afterBatch = this.#baseOffset + batches.readInt32BE(at + layout.LAST_OFFSET_DELTA) + 1
    this.#nextBatch = at + layout.LEADER_EPOCH + batches.readInt32BE(at + layout.LENGTH)
    this.leaderEpoch = batches.readInt32BE(at + layout.LEADER_EPOCH)
    const attributes = batches[at + layout.ATTRIBUTES + 1]
    const count = batches.readInt32BE(at + layout.RECORD_COUNT)
    if (count < 0) throw this.#damaged('its header is malformed')
    const aborted = (attributes & layout.TRANSACTIONAL) !== 0 && this.#isAborted(at)
    const control = (attributes & layout.CONTROL) !== 0
    // Two kinds of batch are read: data that was not aborted, and the control batch that ends an aborted transaction.
    const isWanted = control ? aborted : !aborted
    if (count === 0 || !isWanted) return true

    this.#unpack(at + layout.RECORDS, attributes & layout.CODEC_BITS)
    this.#recordsLeft = count
    this.logAppendTime = (attributes & layout.LOG_APPEND_TIME) !== 0
    this.#baseTimestamp = readInt64(batches, at + (this.logAppendTime ? layout.MAX_TIMESTAMP : layout.BASE_TIMESTAMP))
    const isExact = this.logAppendTime || Number.isSafeInteger(this.#baseTimestamp)
    this.#longBaseTimestamp = isExact ? undefined : batches.readBigInt64BE(at + layout.BASE_TIMESTAMP)
    if (control) this.#readControlRecord(at)
    return true
  }

  #isAborted(batch: number): boolean {
    const waiting = this.#aborted
    while (waiting.length > 0 && waiting.at(-1)!.firstOffset < this.#afterBatch)
      this.#abortedProducers.add(waiting.pop()!.producerId)
    return this.#abortedProducers.size > 0 && this.#abortedProducers.has(this.#producerOf(batch))
  }

  /** A control record's key is a version and a type. After an abort, the producer's batches count again. */
  #readControlRecord(batch: number): void {
    this.#readRecord()
    this.#recordsLeft = 0
    if (this.keyStart < 0 || this.keyEnd - this.keyStart < 4) throw this.#damaged('its marker is malformed')
    if (this.bytes.readInt16BE(this.keyStart + 2) === CONTROL_ABORT)
      this.#abortedProducers.delete(this.#producerOf(batch))
  }

  #producerOf(batch: number): bigint {
    return this.batches.readBigInt64BE(batch + layout.PRODUCER_ID)
  }

  #unpack(start: number, codec: number): void {
    try {
      this.bytes =
        codec === 0 ? this.batches : this.#codecs[codec].decompress(this.batches.subarray(start, this.#nextBatch))
    } catch (error) {
      throw this.#damaged(`it is not ${COMPRESSIONS[codec]} (${messageOf(error)})`)
    }
    this.#at = codec === 0 ? start : 0
    this.#batchEnd = codec === 0 ? this.#nextBatch : this.bytes.length
  }

  #readRecord(): void {
    this.#recordAt = this.#at
    const length = this.#varint()
    const end = this.#at + length
    this.#at++ // Attributes, of which there are none.
    const deltaAt = this.#at
    const timestampDelta = this.#varint()
    this.timestamp = this.logAppendTime ? this.#baseTimestamp : this.#baseTimestamp + timestampDelta
    if (this.#longBaseTimestamp !== undefined)
      this.timestamp = Number(this.#longBaseTimestamp + exactVarint(this.bytes.subarray(deltaAt, this.#at)))
    this.offset = this.#baseOffset + this.#varint()
    this.keyStart = this.#skipField(end)
    this.keyEnd = this.#at
    this.valueStart = this.#skipField(end)
    this.valueEnd = this.#at
    this.#headersAt = this.#at
    if (end > this.#batchEnd || this.offset >= this.#afterBatch) throw this.#damaged('a record lies outside it')
    this.#at = end
    this.#recordsLeft--
  }

  /** Moves past a length and that many bytes. Gives their start, or -1 for null. */
  #skipField(end: number): number {
    const length = this.#varint()
    const start = length < 0 ? -1 : this.#at
    if (length > 0) this.#at += length
    if (this.#at > end) throw this.#damaged('a field lies outside its record')
    return start
  }

  /** A zigzag varint. Past the end of `bytes` it reads zeros, which the caller's bounds check then catches. */
  #varint(): number {
    const { bytes } = this
    const first = bytes[this.#at++] | 0
    if (first < 0x80) return (first >>> 1) ^ -(first & 1)
    let byte = bytes[this.#at++] | 0
    let half = ((first & 0x7f) >>> 1) | ((byte & 0x7f) << 6)
    for (let scale = 2 ** 13; byte >= 0x80; scale *= 0x80) {
      if (scale > 2 ** 62) throw this.#damaged('a number is too long')
      byte = bytes[this.#at++] | 0
      half += (byte & 0x7f) * scale
    }
    return first & 1 ? -half - 1 : half
  }

  #finish(): false {
    this.position = this.nextFetch
    this.#nextBatch = this.#wholeBytes
    this.#recordsLeft = 0
    return false
  }

  #damaged(reason: string): MillraceError {
    return new MillraceError('bad-record', `The record batch at ${this.#place()} is damaged: ${reason}`, {
      hint: "Move the partition's leader to another replica, or start after this batch with 'scan.startup.mode'.",
    })
  }

  #outdated(): MillraceError {
    return new MillraceError('unsupported', `The records at ${this.#place()} are in a format from before Kafka 0.11`, {
      hint: "Start after them with 'scan.startup.mode', or copy them to a new topic.",
    })
  }

  #place(): string {
    return `${partitionName(this)}@${this.#baseOffset}`
  }
}

function exactVarint(bytes: Buffer): bigint {
  const zigzag = bytes.reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n)
  return (zigzag >> 1n) ^ -(zigzag & 1n)
}
