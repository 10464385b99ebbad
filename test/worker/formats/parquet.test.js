import { join } from 'node:path'
import t from 'tap'
import * as types from '#dist/shared/types/sql-type.js'
import { needsPython, python } from '../../lab/python.js'
import { fieldsOf, filesOf, fileTable, read, write } from '../connectors/tables.js'

const { arrayOf, decimal, INT, mapOf, rowOf, STRING } = types
const point = rowOf(fieldsOf({ x: INT, tags: arrayOf(STRING) }))
const COLUMNS = {
  b: [types.BOOLEAN, true, false],
  tiny: [types.TINYINT, -128, 127],
  i: [INT, -7, 0],
  big: [types.BIGINT, 9007199254740993n, -(2n ** 63n)],
  f: [types.FLOAT, 1.5, -0.25],
  d: [types.DOUBLE, 1e21, -0.5],
  m: [decimal(10, 2), 1235, -5],
  wide: [decimal(38, 10), 12345678901234567890123456780123456789n, -1],
  s: [STRING, 'é😀', ''],
  y: [types.BYTES, Buffer.from([0, 255]), Buffer.alloc(0)],
  dt: [types.DATE, Date.UTC(2024, 1, 29) / 86_400_000, -1],
  t: [types.time(3), 3_723_004, 0],
  ts: [types.timestamp(3), 1706706309120, -1],
  ts9: [types.timestamp(9), 1706706309123456789n, -1],
  ltz: [types.timestampLtz(6), 1706706309123456000n, 0],
  a: [arrayOf(INT), [1, null, 3], []],
  mp: [
    mapOf(INT, STRING),
    [
      [2, 'b'],
      [1, null],
    ],
    [],
  ],
  r: [point, [1, ['p']], [null, null]],
  deep: [
    arrayOf(mapOf(STRING, point)),
    [
      [
        ['k', [2, []]],
        ['n', null],
      ],
      null,
      [],
    ],
    [[['__proto__', [null, [null]]]]],
  ],
}
const TYPES = Object.fromEntries(Object.entries(COLUMNS).map(([name, [type]]) => [name, type]))
const ROWS = [1, 2, 3].map((at) => Object.values(COLUMNS).map((column) => column[at] ?? null))

const pyarrow = (...args) => python(new URL('pyarrow-peer.py', import.meta.url), args)
const parquetTable = (t, columns, options, files = {}) =>
  fileTable(t, files, columns, { format: 'parquet', ...options })

t.test('what pyarrow writes is read exactly', needsPython, async (t) => {
  for (const form of [['snappy'], ['gzip'], ['zstd'], ['lz4'], ['brotli'], ['none', 'int96']]) {
    const table = parquetTable(t, TYPES)
    await pyarrow('write', join(table.baseDirectory, 'a.parquet'), ...form)
    t.strictSame((await read(table)).rows, ROWS, form.join(' '))
  }
})

t.test('pyarrow reads what is written', needsPython, async (t) => {
  for (const compression of ['SNAPPY', 'GZIP', 'ZSTD', 'UNCOMPRESSED']) {
    const table = parquetTable(t, TYPES, { 'parquet.compression': compression })
    await write(table, ROWS)
    await t.resolves(pyarrow('check', join(table.baseDirectory, filesOf(table)[0])), compression)
  }
})

t.test('a table may take some columns, in wider types, and go on from any row', async (t) => {
  const written = parquetTable(t, TYPES)
  await write(written, ROWS)
  t.strictSame((await read(written)).rows, ROWS)
  const as = (columns) => ({ ...written, fields: fieldsOf(columns) })
  const { rows, warnings } = await read(as({ r: rowOf(fieldsOf({ x: INT })), I: decimal(5, 1), gone: INT }))
  t.strictSame(rows, [
    [[1], -70, null],
    [[null], 0, null],
    [null, null, null],
  ])
  t.match(warnings, [/has no column gone/])
  t.strictSame((await read(written, { fields: [] })).rows, [[], [], []])
  t.strictSame((await read(written, { positions: new Map([[filesOf(written)[0], [1, false]]]) })).rows, ROWS.slice(1))
  await t.rejects(read(as({ big: INT })), /row 1, field big: "9007199254740993" is out of range for INT/)
  await t.rejects(read(as({ d: types.DATE })), /column d .* holds DOUBLE, which cannot be read as DATE/)
})

t.test('a file of several row groups keeps its order', async (t) => {
  const table = parquetTable(t, { n: INT })
  const rows = Array.from({ length: 70_000 }, (_, n) => [n])
  await write(table, rows)
  t.equal((await read(table)).rows.join(), rows.join())
})

t.test('a file in another format is refused by name', async (t) => {
  await t.rejects(read(parquetTable(t, TYPES, {}, { 'a.csv': 'a,b,c\n1,2,3\n' })), /a.csv cannot be read as Parquet/)
  await t.rejects(read(parquetTable(t, TYPES, {}, { empty: '' })), /empty cannot be read as Parquet/)
})

t.test('a value that starts with U+FEFF keeps it', async (t) => {
  const table = parquetTable(t, { s: STRING })
  await write(table, [['\ufeffa']])
  t.same((await read(table)).rows, [['\ufeffa']])
})
