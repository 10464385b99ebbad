import { crc32c } from '@node-rs/crc32'
import fc from 'fast-check'
import t from 'tap'
import { COMPRESSIONS, loadCodec } from '#dist/worker/encoding/compression.js'
import { RecordReader } from '#dist/worker/connectors/kafka/data-path/record-reader.js'
import { BatchWriter, stampBatch } from '#dist/worker/connectors/kafka/data-path/record-writer.js'

const SEEDED = { seed: 20_260_301, numRuns: 300 }
const codecs = await Promise.all(COMPRESSIONS.map(loadCodec))

/** A batch as a broker would hold it. The numbers are places in the header, from Kafka's protocol guide. */
function batchOf(offset, records, { codec = codecs[0], producer, edit = () => {} } = {}) {
  const writer = new BatchWriter()
  for (const { key = null, value = null, timestamp = 0, headers = null } of records) {
    const bytes = Buffer.concat([key, value].filter(Boolean))
    writer.append({ bytes, keyLength: key?.length ?? -1, valueLength: value?.length ?? -1, timestamp, headers })
  }
  const stamp = {
    producerId: `${producer ?? -1}`,
    producerEpoch: 0,
    sequence: 0,
    transactional: producer !== undefined,
  }
  const batch = Buffer.concat(stampBatch(writer.take(codec), stamp))
  batch.writeBigInt64BE(BigInt(offset), 0)
  edit(batch)
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17)
  return batch
}

const blank = (count) => Array.from({ length: count }, () => ({}))
const marker = (offset, producer, type) =>
  batchOf(offset, [{ key: Buffer.from([0, 0, 0, type]) }], { producer, edit: (batch) => (batch[22] |= 0x20) })

async function read(batches, { start = 0, stop, aborted = [] } = {}) {
  const reader = await RecordReader.open(
    { topic: 't', partition: 0, records: Buffer.concat(batches), aborted },
    start,
    stop,
  )
  const field = (from, to) => {
    if (from > to || to > reader.bytes.length) throw new Error('A field is out of bounds')
    return from < 0 ? null : reader.bytes.subarray(from, to)
  }
  const [offsets, records] = [[], []]
  while (reader.next()) {
    const [key, value] = [field(reader.keyStart, reader.keyEnd), field(reader.valueStart, reader.valueEnd)]
    offsets.push(reader.offset)
    records.push({ key, value, timestamp: reader.timestamp, headers: reader.headers() })
  }
  return { offsets, records, position: reader.position }
}

const bytes = fc.option(fc.uint8Array({ maxLength: 300, size: 'max' }).map((array) => Buffer.from(array)))
const record = fc.record({
  key: bytes,
  value: bytes,
  timestamp: fc.integer({ min: 0, max: 253_402_300_799_999 }),
  headers: fc.array(fc.tuple(fc.string({ unit: 'grapheme' }), bytes), { maxLength: 2 }),
})
const records = fc.array(record, { minLength: 1, maxLength: 5 })
const plain = (list) => JSON.stringify(list)

t.test('any records come back as they were written, under each codec', async (t) => {
  const property = fc.asyncProperty(records, fc.constantFrom(...codecs), async (written, codec) => {
    const back = await read([batchOf(2 ** 40, written, { codec })])
    return plain(back.records) === plain(written) && back.position === 2 ** 40 + written.length
  })
  await t.resolves(fc.assert(property, SEEDED))
})

t.test('a damaged batch is named or read within its bounds, even if its checksum fits', async (t) => {
  const changes = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constant(255))), { minLength: 1, maxLength: 6 })
  let refused = 0
  const property = fc.asyncProperty(
    records,
    changes,
    fc.constantFrom(0, 0, 0, 1, 3),
    async (written, changes, codec) => {
      const edit = (batch) => changes.forEach(([at, byte], i) => (batch[at % Math.min(batch.length, 90 << i)] = byte))
      await read([batchOf(0, written, { codec: codecs[codec], edit }), batchOf(9, written)]).catch((error) => {
        if (!/ at t-0@/.test(error.message)) throw error
        refused++
      })
    },
  )
  await t.resolves(fc.assert(property, { ...SEEDED, numRuns: 3000 }))
  t.ok(refused > 500)
})

t.test('a changed byte fails the checksum', async (t) => {
  const batch = batchOf(7, [{ value: Buffer.from('abc') }])
  batch[batch.length - 2] ^= 1
  await t.rejects(read([batch]), { code: 'bad-record', message: /t-0@7 is damaged: it does not match its checksum/ })
})

t.test('a batch that is cut short is left for the next fetch', async (t) => {
  const last = batchOf(2, blank(2))
  for (const length of [1, 12, 17, 61, last.length - 1]) {
    const { offsets, position } = await read([batchOf(0, blank(2)), last.subarray(0, length)])
    t.same([offsets, position], [[0, 1], 2])
  }
})

t.test('only the offsets that were asked for are given', async (t) => {
  const { offsets, position } = await read([batchOf(10, blank(5)), batchOf(15, blank(5))], { start: 13, stop: 16 })
  t.same([offsets, position], [[13, 14, 15], 16])
})

t.test('a batch that compaction has emptied still moves the position', async (t) => {
  const { offsets, position } = await read([batchOf(0, [], { edit: (batch) => batch.writeInt32BE(41, 23) })])
  t.same([offsets, position], [[], 42])
})

t.test('aborted transactions are left out, in whatever order the broker lists them', async (t) => {
  const data = (offset, producer) => batchOf(offset, [{ key: Buffer.alloc(4) }], { producer })
  const big = 2n ** 62n + 1n
  const log = [data(0, 1), data(1, big), data(2, 1), data(3, big - 1n), marker(4, 1, 0), data(5, 1), data(6, big)]
  log.push(marker(7, 1, 1), marker(8, big, 0), data(9, 1), data(10), data(11, big), marker(12, 1, 0))
  const aborted = [
    [1n, 9],
    [1n, 0],
    [big, 1],
  ].map(([producerId, firstOffset]) => ({ producerId, firstOffset }))
  const { offsets, position } = await read(log, { aborted })
  t.same([offsets, position], [[3, 5, 10, 11], 13])
})

t.test('the format from before Kafka 0.11 is refused by name', async (t) => {
  await t.rejects(read([batchOf(0, blank(1), { edit: (batch) => (batch[16] = 1) })]), { code: 'unsupported' })
})

t.test("a timestamp in nanoseconds at the head of a batch does not spoil its neighbours'", async (t) => {
  const [base, wanted] = [1_700_000_000_123_456_789n, 1_700_000_000_123n]
  const batch = batchOf(0, [{ timestamp: 2 ** 60 }, { timestamp: 0 }], {
    edit(batch) {
      batch.writeBigInt64BE(base, 27)
      // The second record's delta, after the seven bytes of the first record and its own length and attributes.
      const zigzag = 2n * (base - wanted) - 1n
      for (let i = 0; i < 9; i++) batch[70 + i] = Number((zigzag >> BigInt(7 * i)) & 0x7fn) | (i < 8 ? 0x80 : 0)
    },
  })
  t.equal((await read([batch])).records[1].timestamp, Number(wanted))
})
