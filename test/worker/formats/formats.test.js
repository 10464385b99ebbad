import t from 'tap'
import { ByteWriter } from '#dist/worker/encoding/byte-writer.js'
import { OptionReader } from '#dist/shared/contract/options.js'
import * as types from '#dist/shared/types/sql-type.js'
import { DELETE, INSERT, KIND_SYMBOLS, UPDATE_AFTER, UPDATE_BEFORE } from '#dist/shared/values/batch.js'
import { readFormat } from '#dist/worker/formats/registry.js'
import { fieldsOf } from '../connectors/tables.js'

const { arrayOf, BIGINT, BOOLEAN, BYTES, DATE, decimal, DOUBLE, FLOAT, INT, mapOf, notNull, rowOf, STRING } = types

function formatOf(name, columns, given = {}) {
  const entries = Object.entries(given).map(([key, value]) => [`${name}.${key}`, value])
  const options = new OptionReader({ format: name, ...Object.fromEntries(entries) }, 'table t')
  const format = readFormat(options, 'format', fieldsOf(columns), () => {})
  options.finish()
  return {
    async changes(record, { fields = columns, metadata = [], timeZone = 'UTC', ...read } = {}) {
      metadata = metadata.map((key) => format.metadata.find((field) => field.key === key))
      const decoder = await format.decoder({ fields: fieldsOf(fields), metadata, timeZone, ...read })
      const [bytes, changes] = [Buffer.from(record), []]
      try {
        decoder.decode(bytes, 0, bytes.length, { add: (row, kind) => changes.push([KIND_SYMBOLS[kind], ...row]) })
      } catch (error) {
        throw error.at('here')
      }
      return changes
    },
    async row(record, read) {
      return (await this.changes(record, read))[0].slice(1)
    },
    async bytes(row, kind = INSERT) {
      const out = new ByteWriter(0)
      ;(await format.encoder({ timeZone: 'UTC' })).encode(row, kind, out)
      return out.take()
    },
    async text(row, kind) {
      return String(await this.bytes(row, kind))
    },
  }
}

const ALL = {
  b: BOOLEAN,
  i: INT,
  big: BIGINT,
  f: FLOAT,
  d: DOUBLE,
  m: decimal(10, 2),
  tiny: decimal(20, 10),
  s: STRING,
  y: BYTES,
  dt: DATE,
  t: types.time(0),
  ts: types.timestamp(3),
  ts9: types.timestamp(9),
  ltz: types.timestampLtz(3),
  a: arrayOf(STRING),
  r: rowOf(fieldsOf({ x: INT, z: STRING })),
}
const ROW = [
  true,
  -7,
  9007199254740993n,
  Math.fround(0.1),
  1e21,
  10_000,
  100,
  'a "b",\n é/',
  Buffer.from([1, 2, 3]),
  Date.UTC(2024, 1, 29) / 86_400_000,
  3_723_000,
  Date.UTC(2024, 0, 31, 13, 5, 9, 120),
  1706706309123456789n,
  Date.UTC(2024, 2, 10, 7, 30, 0, 500),
  ['p', null, 'q r'],
  [1, 'w'],
]

// The texts of ROW are in the form that Flink 2.2 writes.
const FLINK_JSON =
  '{"b":true,"i":-7,"big":9007199254740993,"f":0.1,"d":1.0E21,"m":1E+2,"tiny":1E-8,"s":"a \\"b\\",\\n é/","y":"AQID",' +
  '"dt":"2024-02-29","t":"01:02:03","ts":"2024-01-31 13:05:09.12","ts9":"2024-01-31 13:05:09.123456789",' +
  '"ltz":"2024-03-10 07:30:00.5Z","a":["p",null,"q r"],"r":{"x":1,"z":"w"}}'
const FLINK_CSV =
  'true,-7,9007199254740993,0.1,1.0E21,1E+2,1E-8,"a ""b"",\n é/",AQID,2024-02-29,01:02:03,"2024-01-31 13:05:09.12",' +
  '"2024-01-31 13:05:09.123456789","2024-03-10 07:30:00.5Z","p;;q r",1;w'

t.test('json reads and writes every type as Flink does', async (t) => {
  t.equal(await formatOf('json', ALL).text(ROW), FLINK_JSON)
  t.strictSame(await formatOf('json', ALL).row(FLINK_JSON), ROW)
  const { m, ts, i } = ALL
  const options = {
    'timestamp-format.standard': 'ISO-8601',
    'encode.decimal-as-plain-number': 'true',
    'encode.ignore-null-fields': 'true',
  }
  t.equal(
    await formatOf('json', { i, m, ts }, options).text([null, 10_000, 0]),
    '{"m":100.00,"ts":"1970-01-01T00:00:00"}',
  )
})

t.test('json converts between kinds of value as Flink does', async (t) => {
  const { b, i, big, f, m, s } = ALL
  const record = '{"b":"FALSE","i":1.9,"big":"12","f":"NaN","m":"12.305","s":{"k": [1.50, 10, 2.0, null]}}'
  t.strictSame(await formatOf('json', { b, i, big, f, m, s }).row(record), [
    false,
    1,
    12,
    NaN,
    1231,
    '{"k":[1.5,10,2.0,null]}',
  ])
  t.strictSame(await formatOf('json', { i }).changes('[{"i":1},{"i":2}]'), [
    ['+I', 1],
    ['+I', 2],
  ])
})

t.test('a zone in the text and the session zone place a timestamp', async (t) => {
  const json = formatOf('json', { ts: ALL.ts, ltz: ALL.ltz })
  const read = { timeZone: 'Europe/Berlin' }
  t.strictSame(await json.row('{"ts":"1970-01-01T05:00:00Z","ltz":"1970-01-01 05:00:00"}', read), [
    6 * 3.6e6,
    4 * 3.6e6,
  ])
  t.strictSame(await json.row('{"ts":"1970-01-01 05:00","ltz":"1970-01-01T05:00:00+0200"}', read), [
    5 * 3.6e6,
    3 * 3.6e6,
  ])
})

t.test('a bad JSON record names its field and the cause', async (t) => {
  const columns = { items: arrayOf(rowOf(fieldsOf({ n: INT }))), m: decimal(4, 2), ts: ALL.ts }
  const cases = {
    '{"items":[{"n":1},{"n":"x"}]}': /field items\[1\]\.n: "x" is not a valid INT/,
    '{"items":[{"n":2147483648}]}': /out of range for INT/,
    '{"items":{}}': /field items: expected an array, but found an object/,
    '{"m":100}': /out of range for DECIMAL\(4, 2\)/,
    '{"ts":"2023-02-29 00:00:00"}': /not a valid TIMESTAMP/,
    '{"unread":[1,]}': /expected a value at character 14/,
    '{"m":1} x': /expected the end of the record/,
    [`{"unread":${'['.repeat(100_000)}`]: /nested deeper than the limit of 1000/,
  }
  for (const [record, message] of Object.entries(cases)) await t.rejects(formatOf('json', columns).row(record), message)
  await t.rejects(formatOf('json', columns).row('{"ts":1706706309}'), { hint: /TO_TIMESTAMP_LTZ/ })
  await t.rejects(formatOf('json', { id: notNull(INT) }).row('{}'), /field id: .*NOT NULL/)
  await t.rejects(
    formatOf('json', { id: INT }, { 'fail-on-missing-field': 'true' }).row('{}'),
    /id: the field is missing/,
  )
  await t.rejects(formatOf('json', columns).row(Buffer.alloc(2 ** 26 + 1, ' ')), /larger than the limit of 64 MB/)
})

t.test('ignore-parse-errors makes a bad value NULL and keeps the rest', async (t) => {
  const options = { 'ignore-parse-errors': 'true' }
  t.strictSame(await formatOf('json', { a: INT, b: INT }, options).row('{"a":"x","b":2}'), [null, 2])
  t.strictSame(await formatOf('csv', { a: INT, b: INT, c: INT }, options).row('x,2'), [null, 2, null])
})

t.test('a NULL key of a map fails, is dropped or gets a name', async (t) => {
  const write = (mode) =>
    formatOf('json', { m: mapOf(STRING, INT) }, { 'map-null-key.mode': mode }).text([
      [
        [null, 1],
        ['a', 2],
      ],
    ])
  await t.rejects(write('FAIL'), /NULL key/)
  t.equal(await write('DROP'), '{"m":{"a":2}}')
  t.equal(await write('LITERAL'), '{"m":{"null":1,"a":2}}')
})

const PAIR = { k: INT, n: BIGINT }

t.test('debezium-json gives the changes of a message, with its metadata', async (t) => {
  const debezium = formatOf('debezium-json', PAIR)
  const update = '{"before":{"k":1,"n":1},"after":{"k":1,"n":2},"op":"u","ts_ms":7,"source":{"db":"shop","ts_ms":5}}'
  t.strictSame(
    await debezium.changes(update, { metadata: ['source.database', 'source.timestamp', 'ingestion-timestamp'] }),
    [
      ['-U', 1, 1, 'shop', 5, 7],
      ['+U', 1, 2, 'shop', 5, 7],
    ],
  )
  t.strictSame(await debezium.changes('{"before":{"k":1},"op":"d"}'), [['-D', 1, null]])
  t.strictSame(await debezium.changes(''), [])
  await t.rejects(debezium.changes('{"after":{"k":1},"op":"u"}'), { hint: /REPLICA IDENTITY FULL/ })
  const wrapped = '{"schema":{},"payload":{"after":{"k":3},"op":"r"}}'
  await t.rejects(debezium.changes(wrapped), { hint: /'debezium-json.schema-include' = 'true'/ })
  t.strictSame(await formatOf('debezium-json', PAIR, { 'schema-include': 'true' }).changes(wrapped), [['+I', 3, null]])
})

t.test('canal-json and maxwell-json complete the old row from the new one', async (t) => {
  const canal =
    '{"data":[{"k":"1","n":"2"},{"k":"5","n":"6"}],"old":[{"n":null},{"k":"4"}],"type":"UPDATE","table":"a"}'
  t.strictSame(await formatOf('canal-json', PAIR).changes(canal), [
    ['-U', 1, null],
    ['+U', 1, 2],
    ['-U', 4, 6],
    ['+U', 5, 6],
  ])
  t.strictSame(await formatOf('canal-json', PAIR, { 'table.include': 'b.*' }).changes(canal), [])
  t.strictSame(await formatOf('canal-json', PAIR).changes('{"data":null,"isDdl":true,"type":"ALTER"}'), [])
  await t.rejects(formatOf('canal-json', PAIR).changes('{"data":null,"isDdl":true,"type":"TRUNCATE"}'), /TRUNCATE/)
  const maxwell = '{"data":{"k":1,"n":2},"old":{"n":1},"type":"update","ts":3}'
  t.strictSame(await formatOf('maxwell-json', PAIR).changes(maxwell, { metadata: ['ingestion-timestamp'] }), [
    ['-U', 1, 1, 3000],
    ['+U', 1, 2, 3000],
  ])
})

t.test('canal-json and maxwell-json need no old row where changes go by a key', async (t) => {
  const columns = { k: notNull(INT), n: notNull(INT) }
  for (const [name, wrap] of [
    ['canal-json', (row) => [row]],
    ['maxwell-json', (row) => row],
  ]) {
    const changes = (type, row, read) =>
      formatOf(name, columns).changes(JSON.stringify({ type, data: wrap(row) }), read)
    t.strictSame(await changes('update', { k: 1, n: 2 }, { key: ['k'] }), [['+U', 1, 2]])
    t.strictSame(await changes('delete', { k: 1 }, { key: ['k'] }), [['-D', 1, null]])
    await t.rejects(changes('update', { k: 1, n: 2 }), { hint: /PRIMARY KEY/ })
  }
})

t.test("debezium-json reads Connect's dates, times and decimals by the message's schema", async (t) => {
  const decimalOf = (scale) => ({ type: 'bytes', name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale } })
  const time = (name) => ({ name: `io.debezium.time.${name}` })
  const cases = [
    [decimal(10, 2), decimalOf('2'), 'BNI=', 1234],
    [decimal(10, 2), decimalOf('2'), '+120', -303692],
    [DOUBLE, decimalOf('3'), 'BNI=', 1.234],
    [decimal(10, 2), { type: 'string' }, '1200', 120000],
    [decimal(10, 2), { name: 'io.debezium.data.VariableScaleDecimal' }, { scale: 1, value: 'BNI=' }, 12340],
    [arrayOf(DATE), { items: time('Date') }, [20150, -1], [20150, -1]],
    [types.time(3), time('MicroTime'), 3_723_004_000, 3_723_004],
    [types.timestamp(3), time('MicroTimestamp'), 1741000000123456, 1741000000123],
    [types.timestampLtz(3), { name: 'org.apache.kafka.connect.data.Timestamp' }, -1, -1],
    [BIGINT, time('MicroTimestamp'), 1741000000123456, 1741000000123456],
  ]
  for (const [type, schema, v, expected] of cases) {
    const message = {
      schema: { fields: [{ field: 'after', fields: [{ ...schema, field: 'v' }] }] },
      payload: { op: 'c', after: { v } },
    }
    const format = formatOf('debezium-json', { v: type }, { 'schema-include': 'true' })
    t.strictSame(await format.row(JSON.stringify(message), { timeZone: 'Asia/Tokyo' }), [expected], JSON.stringify(v))
  }
})

t.test("debezium-json without a schema goes by the column's type, or names the cure", async (t) => {
  const warnings = []
  const read = async (type, v, options) => {
    const message = JSON.stringify({ op: 'c', after: { v } })
    return (
      await formatOf('debezium-json', { v: type }, options).row(message, { warn: (text) => warnings.push(text) })
    )[0]
  }
  const money = decimal(10, 2)
  t.equal(await read(DATE, 20150), 20150)
  t.equal(await read(types.timestamp(3), 1741000000123), 1741000000123)
  t.equal(
    await read(types.timestamp(6), 1741000000123456),
    await read(types.timestamp(6), '2025-03-03 11:06:40.123456'),
  )
  await t.rejects(read(types.timestamp(6), 1741000000123), { hint: /precision 3 for milliseconds/ })
  await t.rejects(read(types.timestamp(3), 1741000000123456), { hint: /6 for microseconds/ })
  await t.rejects(read(types.time(3), 1000), { hint: /schema-include/ })
  for (const text of ['BNI=', '+120']) await t.rejects(read(money, text), { hint: /decimal.handling.mode/ })
  t.equal(await read(money, '+120', { 'decimal-encoding': 'base64' }), -303692)
  t.equal(await read(money, '+120', { 'decimal-encoding': 'text' }), 12000)
  t.equal(await read(money, '12.34'), 1234)
  t.same(warnings, [])
  t.equal(await read(money, '1200'), 120000)
  t.equal(await read(money, 'BNI=', { 'ignore-parse-errors': 'true' }), null)
  t.match(warnings, [
    /"1200" in the column v is read as digits/,
    /passes over values of the column v.*decimal-encoding/,
  ])
})

t.test("debezium-json passes over an application's message, and explains a truncation", async (t) => {
  t.strictSame(await formatOf('debezium-json', PAIR).changes('{"op":"m","message":{"prefix":"a"}}'), [])
  await t.rejects(formatOf('debezium-json', PAIR).changes('{"op":"t"}'), /the table was truncated/)
})

t.test('change logs write an update as a delete and an insert, as Flink does', async (t) => {
  const flink = {
    'debezium-json': [
      '{"before":{"k":1,"n":1},"after":null,"op":"d"}',
      '{"before":null,"after":{"k":1,"n":1},"op":"c"}',
    ],
    'canal-json': ['{"data":[{"k":1,"n":1}],"type":"DELETE"}', '{"data":[{"k":1,"n":1}],"type":"INSERT"}'],
    'maxwell-json': ['{"data":{"k":1,"n":1},"type":"delete"}', '{"data":{"k":1,"n":1},"type":"insert"}'],
  }
  for (const [name, [removed, added]] of Object.entries(flink)) {
    const texts = [UPDATE_BEFORE, DELETE, UPDATE_AFTER, INSERT].map((kind) => formatOf(name, PAIR).text([1, 1], kind))
    t.strictSame(await Promise.all(texts), [removed, removed, added, added])
  }
})

t.test('csv reads and writes every type as Flink does', async (t) => {
  t.equal(await formatOf('csv', ALL).text(ROW), FLINK_CSV)
  t.strictSame(await formatOf('csv', ALL).row(FLINK_CSV), ROW.with(14, ['p', '', 'q r']))
  t.strictSame(await formatOf('csv', ALL).row(FLINK_CSV, { fields: { i: INT, r: rowOf(fieldsOf({ z: STRING })) } }), [
    -7,
    ['w'],
  ])
})

t.test('csv reads back any text that it writes, in each dialect', async (t) => {
  const dialects = [
    {},
    { 'field-delimiter': '\\t', 'quote-character': "'" },
    { 'escape-character': '\\', 'field-delimiter': '§' },
    { 'disable-quote-character': 'true', 'escape-character': '\\' },
  ]
  for (const dialect of dialects) {
    const csv = formatOf('csv', { a: STRING, b: STRING }, { ...dialect, 'null-literal': 'NULL' })
    for (const text of ['', ' x ', '"', "it's", '\\', '\\n', 'a,b\t§', 'a\r\nb\n', null]) {
      t.strictSame(await csv.row(await csv.text([text, text])), [text, text])
    }
  }
})

t.test('csv refuses what it could not read back or make sense of', async (t) => {
  await t.rejects(formatOf('csv', { a: arrayOf(STRING) }).text([['x;y']]), /read back as two values/)
  await t.rejects(formatOf('csv', { a: STRING }, { 'disable-quote-character': 'true' }).text(['x,y']), /without quotes/)
  t.throws(() => formatOf('csv', { a: mapOf(STRING, INT) }), /CSV cannot hold the column a/)
  await t.rejects(formatOf('csv', PAIR).row('1;2'), { message: /1 field, and the table has 2/, hint: /= ';'/ })
  await t.rejects(formatOf('csv', PAIR).row('1,"2'), /never closed/)
  await t.rejects(formatOf('csv', PAIR).row('1,"2"3'), /follows the closing quote/)
})

t.test('raw holds one value as its bytes', async (t) => {
  const cases = [
    [STRING, {}, 'é', 'c3a9'],
    [STRING, { charset: 'windows-1252' }, '€', '80'],
    [INT, {}, -2, 'fffffffe'],
    [BIGINT, { endianness: 'little-endian' }, 9007199254740993n, '0100000000002000'],
    [DOUBLE, {}, 1, '3ff0000000000000'],
    [BYTES, {}, Buffer.from([0, 255]), '00ff'],
  ]
  for (const [type, options, value, hex] of cases) {
    t.equal((await formatOf('raw', { v: type }, options).bytes([value])).toString('hex'), hex)
    t.strictSame(await formatOf('raw', { v: type }, options).row(Buffer.from(hex, 'hex')), [value])
  }
  await t.rejects(formatOf('raw', { v: INT }).row('abc'), /3 bytes, and INT takes 4/)
  const read = (charset, hex) => formatOf('raw', { v: STRING }, { charset }).row(Buffer.from(hex, 'hex'))
  const damaged = { shift_jis: '4182', 'windows-1252': '81', 'utf-16le': '410042', 'utf-16be': 'd800' }
  for (const [charset, hex] of Object.entries(damaged)) await t.rejects(read(charset, hex), /is not valid/, charset)
  t.strictSame(await read('utf-16le', 'fdff'), ['\ufffd'])
})

t.test('fail-on-fraction also sees a fraction that a double would lose', async (t) => {
  const format = formatOf('json', { n: BIGINT }, { 'fail-on-fraction': 'true' })
  await t.rejects(format.row('{"n": 9007199254740993.5}'), /has a fraction/)
  t.same(await format.row('{"n": 12.00}'), [12])
})
