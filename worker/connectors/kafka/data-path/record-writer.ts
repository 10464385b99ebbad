import { crc32c } from '@node-rs/crc32'
import { readInt64, writeInt64 } from '../../../../shared/kafka/wire.js'
import type { Codec } from '../../../encoding/compression.js'
import * as layout from './batch-layout.js'
import type { Header } from './record-reader.js'

/** A record on its way into a batch. Its key and then its value lie at the start of `bytes`. A length of -1 means null. */
export interface OutgoingRecord {
  bytes: Buffer
  keyLength: number
  valueLength: number
  timestamp: number
  headers: readonly Header[] | null
}

/** Who writes a batch, and where it stands among that producer's batches for the partition. */
export interface ProducerFields {
  readonly producerId: string
  readonly producerEpoch: number
  readonly sequence: number
  readonly transactional: boolean
}

/** No record takes more than this beside its key, value and headers. */
export const RECORD_OVERHEAD = 32

/** As a record's timestamp: the time at which its batch is sent. */
export const WHEN_SENT = -1

const NO_HEADERS: readonly Header[] = []

/** Builds one record batch after another. They name no producer yet, so they can be stored and sent by any. */
export class BatchWriter {
  count = 0
  /** The size of the batch so far, before compression. */
  length = layout.RECORDS
  #bytes = Buffer.allocUnsafe(1024)
  #baseTimestamp = 0
  #maxTimestamp = 0

  /** Either all of a batch's records are timed when it is sent, or none. */
  suits({ timestamp }: OutgoingRecord): boolean {
    return this.#baseTimestamp === WHEN_SENT ? timestamp === WHEN_SENT : timestamp !== WHEN_SENT
  }

  append({ bytes, keyLength, valueLength, timestamp, headers }: OutgoingRecord): void {
    if (this.count === 0) {
      this.#baseTimestamp = timestamp
      this.#maxTimestamp = timestamp
    } else if (timestamp > this.#maxTimestamp) this.#maxTimestamp = timestamp
    const timestampDelta = timestamp - this.#baseTimestamp
    const fields = fieldSize(keyLength) + fieldSize(valueLength) + (headers ? headersSize(headers) : 1)
    const size = 1 + varintSize(timestampDelta) + varintSize(this.count) + fields
    this.#reserve(size + varintSize(size))
    this.#varint(size)
    this.#bytes[this.length++] = 0
    this.#varint(timestampDelta)
    this.#varint(this.count)
    this.count++
    this.#field(bytes, 0, keyLength)
    this.#field(bytes, Math.max(0, keyLength), valueLength)
    this.#varint(headers?.length ?? 0)
    for (const [name, value] of headers ?? NO_HEADERS) {
      this.#field(Buffer.from(name), 0, Buffer.byteLength(name))
      if (value) this.#field(value, 0, value.length)
      else this.#varint(-1)
    }
  }

  /** Hands over the batch, and starts another. */
  take(codec: Codec): Buffer {
    const header = Buffer.alloc(layout.RECORDS)
    const records = codec.compress(this.#bytes.subarray(layout.RECORDS, this.length))
    header.writeInt32BE(layout.RECORDS - layout.LEADER_EPOCH + records.length, layout.LENGTH)
    header.writeInt32BE(-1, layout.LEADER_EPOCH)
    header[layout.MAGIC] = 2
    header.writeInt16BE(codec.id, layout.ATTRIBUTES)
    header.writeInt32BE(this.count - 1, layout.LAST_OFFSET_DELTA)
    writeInt64(header, this.#baseTimestamp, layout.BASE_TIMESTAMP)
    writeInt64(header, this.#maxTimestamp, layout.MAX_TIMESTAMP)
    header.writeInt32BE(this.count, layout.RECORD_COUNT)
    const batch = Buffer.concat([header, records])
    // Many partitions that were each busy once must not each keep a large buffer.
    if (this.#bytes.length > 8 * Math.max(this.length, 1024)) this.#bytes = Buffer.allocUnsafe(2 * this.length)
    this.count = 0
    this.length = layout.RECORDS
    return batch
  }

  #reserve(size: number): void {
    if (this.length + size > this.#bytes.length)
      this.#bytes = Buffer.concat([this.#bytes.subarray(0, this.length)], 2 * this.length + size)
  }

  #field(source: Uint8Array, start: number, length: number): void {
    this.#varint(length)
    if (length <= 0) return
    const bytes = this.#bytes
    const at = this.length
    if (length > 48) bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, length), at)
    else for (let i = 0; i < length; i++) bytes[at + i] = source[start + i]
    this.length += length
  }

  #varint(value: number): void {
    let rest = zigzag(value)
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) this.#bytes[this.length++] = rest | 0x80
    this.#bytes[this.length++] = rest
  }
}

export function recordCount(batch: Buffer): number {
  return batch.readInt32BE(layout.RECORD_COUNT)
}

/** The pieces of the batch as one producer sends it. The batch itself is not changed. */
export function stampBatch(
  batch: Buffer,
  { producerId, producerEpoch, sequence, transactional }: ProducerFields,
): Buffer[] {
  const header = Buffer.from(batch.subarray(0, layout.RECORDS))
  const records = batch.subarray(layout.RECORDS)
  if (transactional) header[layout.ATTRIBUTES + 1] |= layout.TRANSACTIONAL
  if (readInt64(header, layout.BASE_TIMESTAMP) === WHEN_SENT) {
    const now = Date.now()
    for (const field of [layout.BASE_TIMESTAMP, layout.MAX_TIMESTAMP]) writeInt64(header, now, field)
  }
  header.writeBigInt64BE(BigInt(producerId), layout.PRODUCER_ID)
  header.writeInt16BE(producerEpoch, layout.PRODUCER_EPOCH)
  header.writeInt32BE(sequence, layout.BASE_SEQUENCE)
  header.writeUInt32BE(crc32c(records, crc32c(header.subarray(layout.ATTRIBUTES))), layout.CRC)
  return [header, records]
}

export function headersSize(headers: readonly Header[]): number {
  let size = varintSize(headers.length)
  for (const [name, value] of headers) size += fieldSize(Buffer.byteLength(name)) + fieldSize(value?.length ?? -1)
  return size
}

function fieldSize(length: number): number {
  return length < 0 ? 1 : varintSize(length) + length
}

function varintSize(value: number): number {
  let size = 1
  for (let limit = 0x80, rest = zigzag(value); rest >= limit; limit *= 0x80) size++
  return size
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value
}
