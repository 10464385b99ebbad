import { join } from 'node:path'
import t from 'tap'
import { runTest } from '#dist/cli/sql-tests/run-test.js'
import { readTestFile } from '#dist/cli/sql-tests/test-file.js'
import { embedded } from '../../support/embedded.js'

const { tests } = await readTestFile(join(import.meta.dirname, 'retractions.test.sql'))
for (const test of tests) t.same((await runTest(test, { parallelism: 2 })).problems, [], test.name)

t.test('the clock costs state only where a retraction is matched by its values', async (t) => {
  const sql = await embedded(t)
  await sql.run(
    `CREATE TABLE keys (k INT); CREATE TABLE totals (k INT PRIMARY KEY NOT ENFORCED, n BIGINT, seen TIMESTAMP_LTZ(3))`,
  )
  const query = 'SELECT k, COUNT(*), NOW() FROM keys GROUP BY k'
  t.match(String(await sql.run(`EXPLAIN ${query}`)), 'Recall')
  t.notMatch(String(await sql.run(`EXPLAIN INSERT INTO totals ${query}`)), 'Recall')
  t.notMatch(String(await sql.run('EXPLAIN SELECT k, NOW() FROM keys')), 'Recall')
})
