import t from 'tap'
import { embedded, files } from '../../support/embedded.js'
import { fileTable } from '../../worker/connectors/tables.js'

// Reading either of the broken files fails a query.
const { baseDirectory } = fileTable(
  t,
  {
    'in/dt=2024-01-01/k=1/a': '1\n2\n',
    'in/dt=2024-01-01/k=2/a': '3\n',
    'in/dt=2024-01-02/k=1/a': '4\n',
    'in/dt=2024-01-02/k=9/a': 'a,broken,file\n',
    'in/dt=2024-01-02/k=__DEFAULT_PARTITION__/a': '5\n',
    'in/dt=2023-12-31/k=8/a': 'a,broken,file\n',
  },
  {},
)
const { sql, notices } = await embedded(t, baseDirectory)
const declare = (name, path) =>
  sql(`CREATE TABLE ${name} (n INT, dt DATE, k INT, twice AS k * 2) PARTITIONED BY (dt, k) ${files(path, 'csv')}`)
await declare('t', 'in')
await declare('globbed', 'in/*/*/a')
const numbers = async (query) => (await sql(query)).map(String).sort().join()

t.test('a deterministic condition over partition columns opens only the folders that match', async (t) => {
  const cases = {
    'k = 1': '1,2,4',
    'k IN (2, 3)': '3',
    'k IS NULL': '5',
    'NOT (k > 1)': '1,2,4',
    'twice = 4': '3',
    "dt = '2024-01-01' AND n > 1": '2,3',
    'YEAR(dt) = 2024 AND MOD(k, 2) = 0': '3',
    'DAYOFMONTH(dt) = k': '1,2',
    "(dt = DATE '2024-01-01' AND n = 3) OR (k = 1 AND n = 4)": '3,4',
    'k = 7': '',
  }
  for (const [condition, expected] of Object.entries(cases)) {
    t.equal(await numbers(`SELECT n FROM t WHERE ${condition}`), expected, condition)
  }
  t.equal(await numbers('SELECT n FROM globbed WHERE k = 2'), '3')
  t.equal(await numbers('SELECT n FROM globbed WHERE k = 7'), '')
  t.strictSame(notices, [])
})

t.test('any other condition opens them all', async (t) => {
  for (const condition of ['k = 1 OR n = 3', 'k = n', 'k < RAND()']) {
    await t.rejects(sql(`SELECT n FROM t WHERE ${condition}`), /it has 3 fields/, condition)
  }
})

t.test('a condition that fails for a folder fails only if a row reaches it', async (t) => {
  t.equal(await numbers('SELECT n FROM t WHERE k < 3 AND n <> 3 AND 2 / (k - 2) < 0'), '1,2,4')
})

t.test('a shared source reads what any of its readers needs', async (t) => {
  t.equal(await numbers('SELECT n FROM t WHERE k = 2 UNION ALL SELECT n FROM t WHERE k IS NULL'), '3,5')
  await t.rejects(sql('SELECT n FROM t WHERE k = 2 UNION ALL SELECT n FROM t'), /it has 3 fields/)
})
