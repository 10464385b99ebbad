// Less usual Parquet files. pyarrow writes those that it can, and hyparquet-writer the older forms.
import { ByteWriter, ParquetWriter } from 'hyparquet-writer'
import { compressSync } from 'lz4-napi'
import t from 'tap'
import * as types from '#dist/shared/types/sql-type.js'
import { needsPython, python } from '../../lab/python.js'
import { embedded } from '../../support/embedded.js'
import { fieldsOf, fileTable, read } from '../connectors/tables.js'

const { arrayOf, BIGINT, decimal, DOUBLE, FLOAT, INT, mapOf, STRING } = types

t.test('files from pyarrow', needsPython, async (t) => {
  const folder = fileTable(t, {}, {})
  await python(new URL('parquet-forms.py', import.meta.url), [folder.baseDirectory])
  const readFile = (path, columns, more) =>
    read({ ...folder, fields: fieldsOf(columns), options: { ...folder.options, format: 'parquet', path } }, more)
  const values = async (...args) => (await readFile(...args)).rows.flat(2)

  await t.test('the inferred types read the files', async (t) => {
    const { run } = await embedded(t, folder.baseDirectory)
    t.strictSame((await run("SELECT * FROM 'halves'")).flat(), [-0.25, 1.5])
    t.match(await run("DESCRIBE 'int96'"), [['v', 'TIMESTAMP(9)']])
    t.match(await run("DESCRIBE 'pages-2.0'"), [['n'], ['lists', 'ARRAY<ARRAY<STRING>>']])
    t.equal((await run("SELECT * FROM 'pages-2.0'")).length, 3000)
  })

  await t.test('a column may have any name', async (t) => {
    const columns = { ['__proto__']: DOUBLE, r: types.rowOf([{ name: '__proto__', type: types.BOOLEAN }]) }
    t.strictSame(await values('names', columns), [1.5, false, 2.5, true])
  })

  await t.test('a floating-point number is read as any type that holds it', async (t) => {
    t.strictSame(await values('doubles', { whole: BIGINT }), [1, null, 2n ** 60n])
    t.strictSame(await values('doubles', { part: decimal(5, 2) }, { skipBad: true }), [30, null])
    await t.rejects(values('doubles', { whole: INT }), /row 3, field whole: .* out of range for INT/)
    await t.rejects(values('doubles', { part: BIGINT }), /row 1, field part: 0.30000000000000004 is not a valid/)
    await t.rejects(values('doubles', { part: FLOAT }), /row 3, field part: .* out of range for FLOAT/)
    t.strictSame(await values('halves', { v: FLOAT }), [1.5, -0.25])
  })

  await t.test('an INT96 beyond the calendar is a bad record', async (t) => {
    const columns = { v: types.timestamp(3) }
    t.strictSame(await values('int96', columns, { skipBad: true }), [Date.UTC(9999, 11, 31, 23, 59, 59)])
    await t.rejects(values('int96', columns), /row 2, field v: a time in the year 290000 is out of range/)
  })

  await t.test('rows are whole across pages and row groups, from any position', async (t) => {
    const columns = { n: INT, lists: arrayOf(arrayOf(STRING)) }
    const rows = Array.from({ length: 3000 }, (_, n) => [
      n % 7 === 0 ? null : n,
      Array(n % 4).fill(Array(n % 3).fill(String(n))),
    ])
    for (const path of ['pages-1.0', 'pages-2.0']) {
      for (const skip of [0, 777, 2000]) {
        const found = await readFile(path, columns, { positions: new Map([[path, [skip, false]]]) })
        t.equal(JSON.stringify(found.rows), JSON.stringify(rows.slice(skip)))
      }
    }
  })
})

/** A file of the one column `v`. `edit` may change the writer before it writes the footer. */
function readWritten(t, type, { schema, data, edit, ...settings }) {
  const buffer = new ByteWriter()
  const writer = new ParquetWriter({
    writer: buffer,
    schema: [{ name: 'root', num_children: 1 }, ...schema],
    ...settings,
  })
  writer.write({ columnData: [{ name: 'v', data }] })
  edit?.(writer)
  writer.finish()
  return read(fileTable(t, { a: buffer.getBytes() }, { v: type }, { format: 'parquet' }))
}

const NUMBERS = { schema: [{ name: 'v', type: 'INT32', repetition_type: 'REQUIRED' }], data: [1, 2, 3] }

const LIST = [
  { name: 'v', converted_type: 'LIST', repetition_type: 'REQUIRED', num_children: 1 },
  { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
  { name: 'element', type: 'INT32', repetition_type: 'REQUIRED' },
]

t.test('a repeated field without a LIST mark may be empty', async (t) => {
  const data = [[1, 2], [], [3]]
  // Its pages are the same as those of the list.
  const edit = (writer) => {
    writer.schema = [writer.schema[0], { name: 'v', type: 'INT32', repetition_type: 'REPEATED' }]
    writer.row_groups[0].columns[0].meta_data.path_in_schema = ['v']
  }
  t.strictSame((await readWritten(t, arrayOf(INT), { schema: LIST, data, edit })).rows.flat(), data)
})

t.test('a map without values has NULLs, or is a list of its keys', async (t) => {
  const edit = (writer) => {
    writer.schema = writer.schema.with(1, { ...LIST[0], converted_type: 'MAP' })
  }
  const file = { schema: LIST, data: [[1, 2]], edit }
  t.equal(JSON.stringify((await readWritten(t, mapOf(INT, INT), file)).rows), '[[[[1,null],[2,null]]]]')
  t.strictSame((await readWritten(t, arrayOf(INT), file)).rows, [[[1, 2]]])
})

t.test("the older LZ4 is read, with Hadoop's frames or without", async (t) => {
  const bare = (page) => compressSync(Buffer.from(page)).subarray(4)
  const frame = (part) => {
    const sizes = Buffer.alloc(8)
    sizes.writeUInt32BE(part.length)
    sizes.writeUInt32BE(bare(part).length, 4)
    return Buffer.concat([sizes, bare(part)])
  }
  const framed = (page) => Buffer.concat([frame(page.subarray(0, 5)), frame(page.subarray(5))])
  for (const LZ4 of [bare, framed]) {
    t.strictSame((await readWritten(t, INT, { ...NUMBERS, codec: 'LZ4', compressors: { LZ4 } })).rows.flat(), [1, 2, 3])
  }
})

t.test("a footer's wrong count of rows brings a warning, and a row group that lacks rows is refused", async (t) => {
  const { rows, warnings } = await readWritten(t, INT, { ...NUMBERS, edit: (writer) => (writer.num_rows = 0n) })
  t.strictSame(rows.flat(), [1, 2, 3])
  t.match(warnings, [/says that it has 0 rows. Its row groups have 3/])
  const edit = (writer) => (writer.row_groups[0].num_rows = 4n)
  await t.rejects(readWritten(t, INT, { ...NUMBERS, edit }), /a row group lacks some of its rows/)
})
