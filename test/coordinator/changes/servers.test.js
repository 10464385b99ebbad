// Slow: it starts Kafka and Postgres, and edits statements with the command.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { needsPostgres } from '../../lab/databases.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { eventually } from '../../lab/servers.js'
import { folderWith } from '../../support/folders.js'
import { millrace, startServer } from '../../support/millrace.js'
import { startCaptured } from '../../worker/connectors/cdc/lab.js'

t.test('edits with Kafka and Postgres', { ...needsKafka, skip: needsKafka.skip || needsPostgres.skip }, async (t) => {
  const folder = folderWith(t)
  const store = join(folder, 'store')
  const [kafka, database, server] = await Promise.all([
    startKafka(t),
    startCaptured(t, 'postgres'),
    startServer(t, ['serve', '--port', '0', '--store', store, '--parallelism', '2']),
  ])
  const run = (name, sql, ...flags) => {
    writeFileSync(join(folder, name), `SET 'execution.checkpointing.interval' = '100 ms'; ${sql}`)
    return millrace(t, [
      'run',
      ...(flags.includes('--store') ? [] : ['--cluster', server.url]),
      ...flags,
      join(folder, name),
    ])
  }
  const topic = (name, more = '') => `'topic' = '${name}', 'properties.bootstrap.servers' = '${kafka.servers}' ${more}`
  const comesTo = async (t, actual, expected) => {
    await eventually(async () => isDeepStrictEqual(await actual(), expected), 60_000).catch(() => {})
    t.same(await actual(), expected)
  }
  const connection = await database.connect()
  t.teardown(() => connection.close())
  const rowsOf = (query) => async () =>
    (await connection.query(query)).rows.map((row) => Object.values(row).join(' ')).sort()

  await t.test(
    'a rebuild from Kafka sends Postgres and a topic only the difference, and needs every offset',
    async (t) => {
      await Promise.all([kafka.createTopic('sales', 2), kafka.createTopic('totals')])
      await connection.query('CREATE TABLE totals (product TEXT PRIMARY KEY, total INT)')
      const sell = (...sales) =>
        kafka.produce(
          'sales',
          sales.map(([product, amount], i) => ({ partition: i % 2, value: JSON.stringify({ product, amount }) })),
        )
      const script = (least) => `
      CREATE TABLE sales (product STRING, amount INT) WITH ('connector' = 'kafka', 'format' = 'json', ${topic('sales')}, 'scan.startup.mode' = 'latest-offset');
      CREATE TABLE totals (product STRING PRIMARY KEY NOT ENFORCED, total INT) ${database.jdbc('totals')};
      CREATE TABLE feed (product STRING PRIMARY KEY NOT ENFORCED, total INT) WITH ('connector' = 'upsert-kafka', 'key.format' = 'raw',
        'value.format' = 'json', 'value.fields-include' = 'EXCEPT_KEY', 'sink.delivery-guarantee' = 'exactly-once', ${topic('totals')});
      CREATE TEMPORARY VIEW sums AS SELECT product, SUM(amount) FROM sales WHERE amount >= ${least} GROUP BY product;
      EXECUTE STATEMENT SET BEGIN INSERT INTO totals SELECT * FROM sums; INSERT INTO feed SELECT * FROM sums; END`
      const totals = rowsOf('SELECT * FROM totals')
      const feed = async () => (await kafka.consume('totals')).map(({ key, value }) => `${key} ${value}`)
      await sell(['before its start', 9], ['before its start', 9])
      t.match(await run('totals.sql', script(0)), { status: 0 })
      await sell(['a', 10], ['a', 1], ['b', 20], ['c', 2])
      await comesTo(t, totals, ['a 11', 'b 20', 'c 2'])
      const written = await eventually(async () => {
        const records = await feed()
        return (
          ['a {"total":11}', 'b {"total":20}', 'c {"total":2}'].every((each) => records.includes(each)) &&
          records.length
        )
      })

      t.match(await run('totals.sql', script(5)), { status: 1, err: /drop the state of .*GroupAggregate[^]*--rebuild/ })
      const dry = await run('totals.sql', script(5), '--store', store, '--dry-run', '--rebuild')
      t.match(dry, {
        status: 0,
        err: /reads sales again from the start[^]*totals is sent the difference[^]*nothing was changed/,
      })
      t.match(await run('totals.sql', script(5), '--rebuild'), { status: 0 })
      await comesTo(t, totals, ['a 10', 'b 20'])
      await comesTo(t, async () => (await feed()).slice(written).sort(), ['a {"total":10}', 'c null'])

      await kafka.deleteRecords('sales', 1, 2)
      t.match(await run('totals.sql', script(0), '--rebuild'), {
        status: 1,
        err: /not all of it is still there.*sales-1/,
      })
      await sell(['d', 7])
      await comesTo(t, totals, ['a 10', 'b 20', 'd 7'])
      t.match(await run('totals.sql', script(0), '--rebuild', '--allow-dropped-state'), { status: 0 })
      await comesTo(t, totals, ['a 10', 'b 20', 'c 2', 'd 7'])
    },
  )

  await t.test('a table over captured changes is rebuilt from a new copy, and its old slot goes', async (t) => {
    await connection.query(
      'CREATE TABLE stock (id INT PRIMARY KEY, n INT); INSERT INTO stock SELECT i, i % 3 FROM generate_series(1, 3000) i',
    )
    const script = (
      where,
    ) => `CREATE TABLE stock (id INT PRIMARY KEY NOT ENFORCED, n INT) ${database.captured('stock')};
      CREATE OR ALTER MATERIALIZED TABLE levels AS SELECT n, COUNT(*) AS items FROM stock WHERE ${where} GROUP BY n`
    const levels = async () => {
      const { rows } = await (await fetch(`${server.url}/api/tables/levels/rows`)).json()
      return rows.map(({ n, items }) => `${n} ${items}`)
    }
    const inDatabase = (where) => rowsOf(`SELECT n, COUNT(*) FROM stock WHERE ${where} GROUP BY n`)()
    t.match(await run('levels.sql', script('TRUE')), { status: 0 })
    await comesTo(t, levels, await inDatabase('TRUE'))
    const slots = rowsOf('SELECT slot_name FROM pg_replication_slots')
    const [oldSlot] = await slots()
    t.match(await run('levels.sql', script('id > 10')), { status: 0 })
    await connection.query('UPDATE stock SET n = 7 WHERE id % 100 = 0')
    await comesTo(t, levels, await inDatabase('id > 10'))
    await connection.query('DELETE FROM stock WHERE id < 1000')
    await comesTo(t, levels, await inDatabase('id > 10'))
    await eventually(async () => !(await slots()).includes(oldSlot))
    t.equal((await slots()).length, 1)
  })
})
