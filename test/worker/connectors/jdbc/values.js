// A value crosses exactly or is an error, in the types where a database would quietly make it another.
import * as sql from '#dist/shared/types/sql-type.js'
import { DELETE, INSERT } from '#dist/shared/values/batch.js'
import { read } from '../tables.js'
import { commit, find, open, warningsOf } from './tasks.js'

const { BIGINT, BOOLEAN, BYTES, DATE, DOUBLE, FLOAT, INT, STRING } = sql
const CENTS = sql.decimal(10, 2)

export async function testValues(t, database) {
  const { keyed, pick } = database
  let tables = 0
  /** A new table with one column `v`, declared as `type`. */
  const columnOf = async (remoteType, type, literal, key = []) => {
    const name = `value_${tables++}`
    await database.sql(
      `CREATE TABLE ${name} (v ${remoteType}); ${literal ? `INSERT INTO ${name} VALUES (${literal});` : ''}`,
    )
    return keyed(name, { v: type }, key)
  }
  const stored = (table, cell = 'v') => database.sql(`SELECT ${cell} FROM ${table.options['table-name']} ORDER BY 1`)

  if (pick(false, true)) {
    await database.sql(`CREATE EXTENSION citext; CREATE DOMAIN blob AS bytea; CREATE DOMAIN image AS blob;
      CREATE DOMAIN amount AS numeric(9, 1); CREATE DOMAIN price AS amount; CREATE DOMAIN album AS image[]`)
  }

  await t.test('a value is stored as itself, read back, and found', async (t) => {
    /** The column, its declared type, a value, what to select, and what the database's client prints for that. */
    const cases = pick(
      [
        ['BIT(8)', INT, 5, 'v + 0', '5'],
        ['BIT(1)', INT, 1, 'v + 0', '1'],
        ['BIT(64)', sql.decimal(20, 0), 2n ** 64n - 1n, 'HEX(v)', 'F'.repeat(16)],
        ['BIT(16)', BYTES, Buffer.from([1, 2]), 'v + 0', '258'],
        ['YEAR', INT, 0, 'v + 0', '0'],
        ['YEAR', INT, 1999, 'v', '1999'],
        ["ENUM('0', '1')", BOOLEAN, true, 'v', '1'],
        ['INT', CENTS, 200, 'v', '2'],
      ],
      [
        ['BIT(8)', INT, 5, 'v', '00000101'],
        ['BIT(1)', BOOLEAN, true, 'v', '1'],
        ['BIT(3)', STRING, '011', 'v', '011'],
        ['image', BYTES, Buffer.from([1, 2]), "encode(v, 'hex')", '0102'],
        ['album', sql.arrayOf(BYTES), [Buffer.from([1, 2])], "encode(v[1], 'hex')", '0102'],
        ['price', sql.decimal(9, 1), 15, 'v', '1.5'],
        ['MONEY', CENTS, -123456, 'v::numeric', '-1234.56'],
        ['INT', CENTS, 200, 'v', '2'],
        ['BIGINT', DOUBLE, 3, 'v', '3'],
        ['DOUBLE PRECISION', DOUBLE, -0, 'v', '-0'],
        ['DATE', STRING, 'infinity', 'v', 'infinity'],
      ],
    )
    for (const [remoteType, type, value, cell, printed] of cases) {
      const table = await columnOf(remoteType, type)
      await commit(await open(t, table), 1, [[value]])
      t.strictSame(await stored(table, cell), [printed], remoteType)
      t.strictSame((await read(table)).rows, [[value]], remoteType)
      t.strictSame(await find(table, [0], [[value]]), [[[value]]], remoteType)
    }
  })

  await t.test('a value that the column would change is refused', async (t) => {
    const cases = [
      ['BIT(64)', BIGINT, -1],
      ['BIT(2)', INT, 4],
      [pick('FLOAT', 'REAL'), DOUBLE, 1e300],
      [pick('FLOAT', 'REAL'), DOUBLE, 1e-300],
      ['DOUBLE PRECISION', BIGINT, 2n ** 53n + 1n],
      ['DATE', sql.timestamp(3), 1000],
      ['INT', STRING, '1.5'],
      ...pick(
        [
          ['YEAR', INT, 24],
          ["ENUM('a', 'b')", INT, 2],
          ["SET('a', 'b')", STRING, '3'],
        ],
        [],
      ),
    ]
    for (const [remoteType, type, value] of cases) {
      const sink = await open(t, await columnOf(remoteType, type))
      await t.rejects(commit(sink, 1, [[value]]), { code: 'bad-value' }, `${value} into ${remoteType}`)
    }
    t.strictSame(await find(await columnOf(pick('YEAR', 'INT'), INT, '2024'), [0], [[24], [2024]]), [[], [[2024]]])
    t.match(await warningsOf(t, await columnOf(pick('FLOAT', 'REAL'), DOUBLE)), [/6 significant digits/])
    t.match(await warningsOf(t, await columnOf(pick('DECIMAL(9, 1)', 'price'), CENTS)), [/keeps 1 of the 2 digits/])
  })

  await t.test('a value that the declared type lacks is an error, with a cure', async (t) => {
    for (const number of ['1e300', '1e-300'])
      await t.rejects(read(await columnOf('DOUBLE PRECISION', FLOAT, number)), /out of range for FLOAT/)
    for (const literal of pick(["'2024-00-00'"], ["'infinity'", "'-infinity'", "'0044-03-15 BC'"]))
      await t.rejects(read(await columnOf('DATE', DATE, literal)), { code: 'bad-record', hint: /as STRING/ })
    for (const [remoteType, type, yearOne] of pick(
      [
        ['DATE', DATE, -719162],
        ['DATETIME(3)', sql.timestamp(3), -62135596800000],
      ],
      [],
    )) {
      const table = await columnOf(remoteType, type, "'0000-00-00'")
      const under = (choice) => ({
        ...table,
        options: { ...table.options, url: `${database.url}?zeroDateTimeBehavior=${choice}` },
      })
      await t.rejects(read(table), { hint: /zeroDateTimeBehavior=CONVERT_TO_NULL/ })
      t.strictSame((await read(under('CONVERT_TO_NULL'))).rows, [[null]])
      t.strictSame((await read(under('convertToNull'))).rows, [[null]])
      t.strictSame((await read(under('round'))).rows, [[yearOne]])
    }
  })

  await t.test('keys that the database takes for one get a warning, and the last change counts', async (t) => {
    const keyOf = (remoteType) => columnOf(`${remoteType} PRIMARY KEY`, STRING, undefined, ['v'])
    const blind = await keyOf(pick('VARCHAR(9) COLLATE utf8mb4_general_ci', 'citext'))
    t.match(await warningsOf(t, blind), [pick(/letter case, accents and spaces at the end/, /letter case/)])
    const rows = ['a', 'A', 'b', 'B', 'c', 'C'].map((key) => [key])
    await commit(await open(t, blind), 1, rows, [INSERT, INSERT, INSERT, DELETE, DELETE, INSERT])
    t.strictSame(await stored(blind), ['A', 'C'])

    const [warning] = await warningsOf(t, await keyOf(pick('VARCHAR(9) COLLATE utf8mb4_bin', 'CHAR(9)')))
    t.match(warning, /ignores spaces at the end in v/)
    const advised = await keyOf(pick(`VARCHAR(9) COLLATE ${/utf8mb4\w+/.exec(warning)}`, 'text'))
    t.strictSame(await warningsOf(t, advised), [])
    await commit(await open(t, advised), 1, [['a'], ['A'], ['á'], ['a ']])
    t.strictSame(await stored(advised), ['A', 'a', 'a ', 'á'])
  })

  await t.test('a table is found in any letter case, unless that is ambiguous', async (t) => {
    await database.sql('CREATE TABLE "Invoices" (n INT); INSERT INTO "Invoices" VALUES (1)')
    const scan = (name) => read(keyed(name, { n: INT }, []))
    for (const name of ['invoices', pick('LAB.INVOICES', 'Public.INVOICES')])
      t.strictSame((await scan(name)).rows, [[1]])
    await database.sql('CREATE TABLE "INVOICES" (n INT)')
    await t.rejects(scan('invoices'), /could be \w+.INVOICES or \w+.Invoices/)
  })

  await t.test('a column that the database computes is refused at the start', async (t) => {
    await database.sql('CREATE TABLE derived (n INT, twice INT GENERATED ALWAYS AS (2 * n) STORED)')
    await t.rejects(open(t, keyed('derived', { n: INT, twice: INT }, [])), /generates twice itself/)
  })

  if (pick(true, false)) return

  await t.test('an identity key is written, and a deferrable key is refused at the start', async (t) => {
    const identity = await columnOf('INT GENERATED ALWAYS AS IDENTITY PRIMARY KEY', INT, 'DEFAULT', ['v'])
    await commit(await open(t, identity), 1, [[1], [7]])
    t.strictSame(await stored(identity), ['1', '7'])
    await t.rejects(open(t, await columnOf('INT PRIMARY KEY DEFERRABLE', INT, undefined, ['v'])), /DEFERRABLE key/)
  })

  await t.test('a scan gives every row of tables that inherit, though they repeat a key', async (t) => {
    await database.sql(`CREATE TABLE parent (id INT PRIMARY KEY); CREATE TABLE heir () INHERITS (parent);
      INSERT INTO parent VALUES (1), (2); INSERT INTO heir VALUES (1), (2)`)
    t.strictSame((await read(keyed('parent', { id: INT }, []), { batchRows: 1 })).rows.flat().sort(), [1, 1, 2, 2])
  })
}
