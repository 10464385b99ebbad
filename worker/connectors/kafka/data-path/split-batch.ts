import { COMPRESSIONS, loadCodec } from '../../../encoding/compression.js'
import * as layout from './batch-layout.js'
import type { OutgoingBatch } from './producer.js'
import { RecordReader } from './record-reader.js'
import { BatchWriter, recordCount, stampBatch } from './record-writer.js'

const NO_PRODUCER = { producerId: '-1', producerEpoch: -1, sequence: -1, transactional: false }

export function readBatch({ topic, partition, bytes }: OutgoingBatch): Promise<RecordReader> {
  // Stamping adds the checksum that the reader wants.
  const records = Buffer.concat(stampBatch(bytes, NO_PRODUCER))
  return RecordReader.open({ topic, partition, records, aborted: [] }, 0)
}

/** The two halves of a batch of several records, in order and with its compression. */
export async function splitBatch({ topic, partition, bytes }: OutgoingBatch): Promise<OutgoingBatch[]> {
  const codec = await loadCodec(COMPRESSIONS[bytes[layout.ATTRIBUTES + 1] & layout.CODEC_BITS])
  const reader = await readBatch({ topic, partition, bytes })
  const half = Math.ceil(recordCount(bytes) / 2)
  const writers = [new BatchWriter(), new BatchWriter()]
  const field = (start: number, end: number): Buffer | null => (start < 0 ? null : reader.bytes.subarray(start, end))
  while (reader.next()) {
    const key = field(reader.keyStart, reader.keyEnd)
    const value = field(reader.valueStart, reader.valueEnd)
    writers[reader.offset < half ? 0 : 1].append({
      bytes: Buffer.concat([key, value].filter((part) => part !== null)),
      keyLength: key?.length ?? -1,
      valueLength: value?.length ?? -1,
      timestamp: reader.timestamp,
      headers: reader.headers(),
    })
  }
  return writers.map((writer) => ({ topic, partition, bytes: writer.take(codec) }))
}
