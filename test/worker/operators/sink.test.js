import t from 'tap'
import { BOUNDED, embedded } from '../../support/embedded.js'

const VALUES = "(VALUES (1, 'a'), (2, CAST(NULL AS STRING)), (3, 'c')) AS given (id, name)"

async function failedInsert(t) {
  const session = await embedded(t)
  await session.sql(`${BOUNDED} CREATE TABLE people (id INT, name STRING NOT NULL)`)
  const insert = () => session.sql(`INSERT INTO people SELECT * FROM ${VALUES}`)
  const error = await insert().catch((error) => error)
  t.match(error, { code: 'bad-value', message: /column name of people is NOT NULL.*The row: id=2, name=NULL/ })
  return { ...session, insert, hint: error.hint }
}

t.test('each statement in the hint for a NULL lets the other rows through', async (t) => {
  for (const cure of [/ALTER TABLE .*\)/, /SET 'table.*'drop'/]) {
    const { sql, run, insert, hint } = await failedInsert(t)
    await sql(cure.exec(hint)[0])
    await insert()
    t.strictSame((await run('SELECT id FROM people')).flat(), [1, 3])
  }
})

t.test('a table gets the rows with a NULL, and cannot pass them on', async (t) => {
  const { sql, run, insert } = await failedInsert(t)
  await sql(`CREATE TABLE rejects (origin STRING, place STRING, record BYTES) WITH ('sink.bad-rows.table' = 'people');
    ALTER TABLE people SET ('sink.bad-rows.table' = 'rejects')`)
  const { hint } = await insert().catch((error) => error)
  await sql(/ALTER TABLE .*\)/.exec(hint)[0])
  await insert()
  t.strictSame(await run("SELECT origin, place, DECODE(record, 'UTF-8') FROM rejects"), [
    ['Sink(people)', 'people', '{"id":"2","name":null}'],
  ])
})

t.test('a changelog stays whole when half of an update is skipped', async (t) => {
  const { sql, run } = await embedded(t)
  await sql(`${BOUNDED} CREATE TABLE latest (k INT, v INT NOT NULL) WITH ('changelog.mode' = 'retract', 'sink.bad-rows' = 'skip');
    INSERT INTO latest SELECT k, NULLIF(SUM(v) , 2) FROM (VALUES (1, 1), (1, 1), (1, 1), (2, 1), (2, 1)) AS given (k, v) GROUP BY k`)
  t.strictSame(await run('SELECT * FROM latest'), [[1, 3]])
})
