// Slow: it starts the command and the compiler.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { inspect } from 'node:util'
import { connect } from 'millrace'
import t from 'tap'
import { startApi } from '../support/api.js'
import { folderWith } from '../support/folders.js'
import { millrace } from '../support/millrace.js'

const TSC = fileURLToPath(new URL('../../node_modules/typescript/bin/tsc', import.meta.url))
const SCRIPT = `
  CREATE TABLE orders (product STRING, price DECIMAL(8, 2), ts TIMESTAMP_LTZ(3), WATERMARK FOR ts AS ts)
  WITH ('connector' = 'kafka', 'topic' = 'orders', 'properties.bootstrap.servers' = '\${BROKERS}', 'format' = 'json');
  CREATE TABLE top_products AS SELECT product, COUNT(*) AS sold FROM orders GROUP BY product;
  CREATE TABLE copy WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'json') AS SELECT 1 AS n;
  INSERT INTO copy VALUES (2);
  SELECT * FROM orders;
  CREATE DATABASE shop; USE shop; CREATE TEMPORARY VIEW v AS SELECT 1 AS n;`

t.test('the types of a script need no server, and --check tells when they are out of date', async (t) => {
  const cwd = folderWith(t, { 'a.sql': SCRIPT })
  const types = (...flags) => millrace(t, ['types', 'a.sql', '--out', 'tables.ts', ...flags], { cwd })
  t.match(await types('--check'), { status: 1, err: /tables.ts cannot be read/ })
  t.match(await types(), { status: 0, err: /^$/ })
  const text = readFileSync(join(cwd, 'tables.ts'), 'utf8')
  t.match(text, 'OrdersRow {\n  product: string | null\n  price: string | null\n  ts: Date | null\n}')
  t.match(text, 'TopProductsRow {\n  product: string | null\n  sold: bigint | null\n}')
  t.match(text, '  "shop.v": ShopVRow\n  top_products: TopProductsRow\n')
  t.notOk(existsSync(join(cwd, 'out')))
  t.match(await types('--check'), { status: 0 })
  t.match(await types('--check', '--bigint', 'number'), { status: 1, err: /out of date.*sold: number/ })
})

t.test("a cluster's types fit the values that the library gives, and refuse a wrong column", async (t) => {
  const { url } = await startApi(t)
  const client = await connect(url)
  t.teardown(() => client.close())
  await client.execute(`CREATE VIEW \`1 */ date\` AS SELECT TRUE AS \`a"b\`, 1 AS i, CAST(1 AS BIGINT) AS big, 1.5 AS d, 1e0 AS f,
    DATE '2025-01-31' AS day, TIME '01:02:03' AS clock, LOCALTIMESTAMP AS wall, TO_TIMESTAMP_LTZ(0, 3) AS instant,
    CAST(NOW() AS TIMESTAMP_LTZ(6)) AS fine, INTERVAL '1' DAY AS span, ARRAY[1, NULL] AS list,
    MAP['k', CAST(ROW(1) AS ROW<n BIGINT>)] AS nested;
    CREATE VIEW a_b AS SELECT 1 AS n; CREATE VIEW \`a b\` AS SELECT 1 AS n; CREATE VIEW broken AS SELECT * FROM a_b;
    ALTER VIEW a_b RENAME TO a__b`)
  const { out, err } = await millrace(t, ['types', '--cluster', url])
  t.match(err, /broken is left out/)
  const cwd = folderWith(t)
  for await (const { row } of client.query('SELECT * FROM `1 */ date`')) {
    const source = (value) => {
      if (value instanceof Date) return 'new Date()'
      return value instanceof Map ? `new Map(${inspect([...value])})` : inspect(value)
    }
    const members = Object.entries(row).map(([name, value]) => `${JSON.stringify(name)}: ${source(value)}`)
    const use = `const row: Tables['1 */ date'] = { ${members} }\n// @ts-expect-error\nrow.nope`
    writeFileSync(join(cwd, 'app.ts'), out + use)
  }
  const options = '--noEmit --strict --skipLibCheck --target es2022 --lib es2022 app.ts'.split(' ')
  t.match(spawnSync(process.execPath, [TSC, ...options], { cwd, encoding: 'utf8' }), { status: 0, stdout: /^$/ })
})
