import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { folderWith } from '../support/folders.js'
import { millrace } from '../support/millrace.js'

const kafka = (connector, topic, formats) =>
  `WITH ('connector' = '${connector}', 'topic' = '${topic}', 'properties.bootstrap.servers' = '127.0.0.1:1', ${formats})`
const PRODUCTION = `
  CREATE TABLE orders (shop STRING, amount INT, at TIMESTAMP_LTZ(3) METADATA FROM 'timestamp')
  ${kafka('kafka', 'orders', "'format' = 'json', 'scan.startup.mode' = 'earliest-offset'")};
  CREATE TABLE totals (shop STRING PRIMARY KEY NOT ENFORCED, total INT, latest TIMESTAMP_LTZ(3))
  ${kafka('upsert-kafka', 'totals', "'key.format' = 'json', 'value.format' = 'json'")};
  INSERT INTO totals SELECT shop, SUM(amount), MAX(at) FROM orders GROUP BY shop;`

const UNANSWERED = `-- include: job.sql

-- test: totals by shop
-- input: orders
-- {"shop": "a", "amount": 1, "timestamp": "2024-01-01 00:00:00Z"}
-- {"shop": "a|b", "amount": 2}
-- {"shop": "a", "amount": 4}
SELECT * FROM totals;
`
const ANSWER = `-- expect: updating
-- columns: shop STRING | total INT | latest TIMESTAMP_LTZ(3)
-- | "a|b" | 2 | <NULL>
-- | a | 5 | 2024-01-01 00:00:00.000
`

async function run(t, text, ...flags) {
  const cwd = folderWith(t, { 'job.sql': PRODUCTION, 'job.test.sql': text })
  return {
    ...(await millrace(t, ['test', 'job.test.sql', ...flags], { cwd })),
    text: readFileSync(join(cwd, 'job.test.sql'), 'utf8'),
  }
}

t.test('a production script is tested on rows given inline, with no broker', async (t) => {
  t.match(await run(t, UNANSWERED + ANSWER), { status: 0, out: '1 passed, 0 failed\n' })
})

t.test('--update writes the answer, and without it an unanswered test fails', async (t) => {
  t.match(await run(t, UNANSWERED), { status: 1, out: /no answer yet/ })
  t.equal((await run(t, UNANSWERED, '--update')).text, UNANSWERED + ANSWER)
  t.equal((await run(t, `${UNANSWERED}-- expect: error\n`, '--update')).text, UNANSWERED + ANSWER)
})

t.test('a wrong answer is shown as a diff, also in TAP', async (t) => {
  const wrong = UNANSWERED + ANSWER.replace('| 5 |', '| 6 |')
  t.match(await run(t, wrong), {
    status: 1,
    out: /FAILED job.test.sql:3 totals by shop\n[^]*\+ a \| 5 .*\n {2}- a \| 6 /,
  })
  t.match(await run(t, wrong, '--tap'), {
    status: 1,
    out: /^TAP version 14\n1\.\.1\nnot ok 1 - job.test.sql:3 totals by shop\n# The rows differ/,
  })
  t.match(await run(t, UNANSWERED + ANSWER.replace('updating', 'append')), { status: 1, out: /Expected only inserts/ })
})

t.test("a broken setup does not pass for a test's expected error", async (t) => {
  t.match(await run(t, 'SELECT nothing;\n-- test: a\nSELECT 1;\n-- expect: error\n'), {
    status: 1,
    out: /job.test.sql:1:8/,
  })
})

t.test('a row that the script writes to Kafka has a timestamp', async (t) => {
  const text = `${UNANSWERED.replace('SELECT * FROM totals;\n', '')}
CREATE TABLE relayed (amount INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp' VIRTUAL, WATERMARK FOR ts AS ts)
${kafka('kafka', 'relayed', "'format' = 'json'")};
INSERT INTO relayed SELECT amount FROM orders;
SELECT SUM(amount) FROM TUMBLE(TABLE relayed, DESCRIPTOR(ts), INTERVAL '1' MINUTE) GROUP BY window_start, window_end;
-- expect: append
-- | 7
`
  t.match(await run(t, text), { status: 0, out: '1 passed, 0 failed\n' })
})

const ENRICH = `
  CREATE TABLE orders (customer INT, proc AS PROCTIME()) WITH ('connector' = 'kafka', 'topic' = '\${TOPIC}',
    'properties.bootstrap.servers' = '\${BROKERS}', 'scan.startup.mode' = '\${START}', 'format' = 'json');
  CREATE TABLE customers (id BIGINT PRIMARY KEY NOT ENFORCED, tier STRING)
  WITH ('connector' = 'jdbc', 'url' = '\${URL}', 'table-name' = 'c', 'password' = '\${secret:db}');
  CREATE VIEW joined AS SELECT customer, tier FROM orders LEFT JOIN customers FOR SYSTEM_TIME AS OF proc ON id = customer;`
const ORDERS = '-- include: ../enrich.sql\n-- test: a\n-- input: orders\n-- {"customer": 1}\n-- {"customer": 2}\n'

t.test('a folder of tests needs no variables, and inline rows serve a lookup join', async (t) => {
  const cwd = folderWith(t, {
    'enrich.sql': ENRICH,
    'test/join.sql': `${ORDERS}-- input: customers\n-- {"id": 1, "tier": "old"}\n-- {"id": 1, "tier": "gold"}
      SELECT * FROM joined;\n-- expect: append\n-- | 1 | gold\n-- | 2 | <NULL>`,
    'test/none.sql': `${ORDERS}-- input: customers\nSELECT tier FROM joined;\n-- expect: append\n-- | <NULL>\n-- | <NULL>`,
    'test/more/inferred.sql': `-- test: b\n-- input: t\n-- {"n": 1}
      CREATE TABLE t WITH ('connector' = 'kafka', 'topic' = 't', 'properties.bootstrap.servers' = '\${B}');
      SELECT n + 1 FROM t;\n-- expect: append\n-- | 2`,
    'node_modules/other.sql': '-- test: not ours',
    'empty/notes.txt': '',
  })
  t.match(await millrace(t, ['test', '.', '--parallelism', '2'], { cwd }), { status: 0, out: '3 passed, 0 failed\n' })
  t.match(await millrace(t, ['test', 'empty'], { cwd }), { status: 2, err: /no tests in empty/ })
})

t.test('a test reaches a server only when asked to', async (t) => {
  let connections = 0
  const server = createServer((socket) => {
    connections++
    socket.destroy()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close())
  const cwd = folderWith(t, {
    'enrich.sql': ENRICH.replace('${secret:db}', 'x'),
    'test/a.sql': `${ORDERS}SELECT * FROM joined;\n-- expect: error
-- test: written in memory\nINSERT INTO customers VALUES (1, 'a'); SELECT tier FROM customers;\n-- expect: append\n-- | a`,
  })
  const args = ['test', 'test', '--var', `URL=jdbc:postgresql://127.0.0.1:${server.address().port}/db`]
  t.match(await millrace(t, args, { cwd }), { status: 1, out: /no rows for customers[^]*1 passed, 1 failed/ })
  t.equal(connections, 0)
  await millrace(t, [...args, '--real-servers'], { cwd })
  t.ok(connections > 0)
})
