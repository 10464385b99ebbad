import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { embedded, files } from '../../support/embedded.js'

const FOLDER = join(import.meta.dirname, '../../conformance')
const { sql, notices } = await embedded(t, FOLDER)
await sql(`${readFileSync(join(FOLDER, 'tables.sql'), 'utf8')}
  CREATE TABLE log (product STRING, n BIGINT) ${files('/nowhere')};
  CREATE TABLE endless (k INT, v INT) WITH ('connector' = 'datagen');
  CREATE VIEW shipped AS SELECT o.ts FROM orders o JOIN shipments s USING (order_id)`)
const tumble = (table) =>
  `SELECT COUNT(*) FROM TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '1' DAY) GROUP BY window_start, window_end`

/** Each statement with the place of its error between « and », and what the message and the hint must say. */
const MISTAKES = [
  ['SELECT «prize» FROM orders', /no column 'prize'/, /Did you mean 'price'/],
  ['SELECT «o.Product» FROM orders o', /no column 'Product' in o/, /'product'/],
  ['SELECT «addr.cty» FROM nested', /no field 'cty'/, /'city'/],
  ['SELECT * FROM «order_s»', /no table or view 'order_s'/, /'orders'/],
  ['SELECT «UPPR(product)» FROM orders', /no function UPPR/, /'UPPER'/],
  ['SELECT «customer_id» FROM orders, customers', /More than one table/, /orders.customer_id or customers.customer_id/],
  ['«SELEC» 1', /Expected a statement/, /'SELECT'/],
  ['SELECT product «FORM» orders', /no keyword FORM/, /'FROM'/],
  ['SELECT «DISTINT» product FROM orders', /no column/, /'DISTINCT'/],
  ['SELECT * «FRM» orders', /found FRM/, /'FROM'/],
  ['SELECT * FROM orders «WHER» price > 50', /no keyword WHER/, /'WHERE'/],
  ['SELECT * FROM orders o «WHER» price > 50', /found WHER/, /'WHERE'/],
  ['SELECT product FROM orders «GRUOP» BY product', /no keyword GRUOP/, /'GROUP'/],
  ['SELECT * FROM orders «LIMT» 5', /no keyword LIMT/, /'LIMIT'/],
  ['SELECT * FROM orders «JION» customers USING (customer_id)', /no keyword JION/, /'JOIN'/],
  ['SELECT CASE «WEHN» price > 1 THEN 1 END FROM orders', /no keyword WEHN/, /'WHEN'/],
  ["SELECT ts + «INTERVL» '1' DAY FROM orders", /no keyword INTERVL/, /'INTERVAL'/],
  ['SELECT RANK() OVER («PARTITON» BY product ORDER BY ts) FROM orders', /no keyword PARTITON/, /'PARTITION'/],
  ['CREATE TABLE t (a INT, «PRIMRY» KEY (a) NOT ENFORCED)', /no keyword PRIMRY/, /'PRIMARY'/],
  ['CREATE TABLE t (a TIMESTAMP(3), «WATERMRK» FOR a AS a)', /no keyword WATERMRK/, /'WATERMARK'/],
  ['SELECT * FROM orders wher «)» 1', /found '\)'/],
  ["SELECT «date_trunc('day', ts)» FROM orders", /no function date_trunc/, /FLOOR\(time TO HOUR\)/],
  ['SELECT «length(product)» FROM orders', /no function length/, /CHAR_LENGTH/],
  ["SELECT «string_agg(product, ',')» FROM orders", /no function string_agg/, /LISTAGG/],
  ['SELECT * FROM «generate_series(1, 3)»', /no table function/, /datagen/],
  ["SELECT ts - interval '5 minutes' «FROM» orders", /a unit of time/, /INTERVAL '5' MINUTE\./],
  ["SELECT * FROM orders WHERE product «ILIKE» 'a%'", /found ILIKE/, /LOWER/],
  ['SELECT TOP «5» product FROM orders', /found 5/, /LIMIT/],
  ['SELECT DISTINCT «ON» (product) * FROM orders', /found ON/, /ROW_NUMBER/],
  ["SELECT product-«>»>'a' FROM orders", /found '>'/, /JSON_VALUE/],
  ['SELECT * FROM orders EMIT «CHANGES»', /found CHANGES/, /Leave out/],
  ['CREATE «MATERIALIZED» VIEW v AS SELECT 1', /not supported/, /MATERIALIZED TABLE/],
  ["CREATE TABLE t (a INT) WITH («connector» = 'kafka')", /option name/, /single quotes/],
  ['CREATE TABLE t (a «TIMESTAMPTZ»)', /no type/, /TIMESTAMP_LTZ\(3\)/],
  ["SELECT * FROM orders WHERE product «~» 'a'", /Unexpected character/, /REGEXP/],
  ['SELECT (1 + 2 «FROM» orders', /Expected '\)'/],
  ['SELECT «"»product" FROM orders', /Unexpected character/, /backticks/],
  ['CREATE TABLE t («order» INT)', /a column name/, /write `order`/],
  ['CREATE TABLE t (a «TEXT»)', /no type TEXT/, /STRING/],
  [
    "CREATE TABLE t (a INT) WITH ('changelog.mode' = 'append', «'kafka.retention.tim' = '1 d'»)",
    /Unknown option/,
    /'kafka.retention.time'/,
  ],
  ['SELECT «COUNT(price) IGNORE NULLS» FROM orders', /COUNT takes no IGNORE NULLS/],
  ['SELECT «CONCAT(product) RESPECT NULLS» FROM orders', /CONCAT takes no RESPECT NULLS/],
  ['SELECT «SUM(x => price)» FROM orders', /by position/],
  ['SELECT «RANK(price) OVER (ORDER BY ts)» FROM orders', /takes no arguments/, /ORDER BY/],
  ['SELECT «LAG(DISTINCT price) OVER (ORDER BY ts)» FROM orders', /neither DISTINCT nor FILTER/],
  ['SELECT «GROUPING(DISTINCT product)» FROM orders GROUP BY product', /neither DISTINCT nor FILTER/],
  ["SELECT * FROM «TUMBLE(TABLE orders, DESCRIPTOR(ts), INTERVAL '1' DAY) FILTER (WHERE FALSE)»", /nor FILTER/],
  [
    'SELECT * FROM orders MATCH_RECOGNIZE (ORDER BY ts MEASURES A.ts AS t PATTERN (A) DEFINE A AS TRUE, «A» AS FALSE)',
    /defined twice/,
    /AND/,
  ],
  ['SELECT * FROM orders LIMIT 5 «FETCH» FIRST 3 ROWS ONLY', /not both/],
  ['SELECT «(price - 1) DAY TO SECOND» FROM orders', /Cannot apply/],
  ['CREATE «TEMPORARY» DATABASE d', /neither temporary nor replaced/],
  ['ALTER VIEW «absent» AS SELECT 1', /no table or view/],
  ['REPLACE TABLE «absent» AS SELECT 1 AS n', /no table or view/],
  ['SHOW JOBS «FROM» elsewhere', /Expected ';'/],
  ['LOAD MODULE «hive»', /module hive is not supported/],
  ["CREATE CATALOG lake WITH («'type' = 'iceberg'»)", /type 'iceberg' is not supported/],
  ["CREATE TABLE t (a INT) WITH ('connector' = «'${KIND}'»)", /variable KIND/, /--var KIND=/],
  ["SET «'table.exec.state.tll' = '1 h'»", /no setting/, /'table.exec.state.ttl'/],
  ["SET «'table.exec.state.ttl' = 'soon'»", /expected a duration/],
  ['SELECT «ts * 2» FROM orders', /TIMESTAMP\(3\)/],
  ['SELECT product, «currency» FROM orders GROUP BY product', /neither in GROUP BY/, /MAX\(currency\)/],
  ['SELECT * FROM orders WHERE «COUNT(*)» > 1', /aggregate COUNT cannot stand here/, /HAVING/],
  ['SELECT * FROM orders ORDER BY «price»', /no end/, /LIMIT/],
  [
    'INSERT INTO «log» SELECT product, COUNT(*) FROM orders GROUP BY product',
    /because of GROUP BY, but log takes only inserts/,
    /PRIMARY KEY \(product\)/,
  ],
  ['INSERT INTO «log» SELECT name, 1 FROM orders LEFT JOIN customers USING (customer_id)', /because of a LEFT JOIN/],
  ['INSERT INTO «log» SELECT product FROM orders', /gives 1 \(product\) columns, but log takes 2/],
  ['INSERT INTO «log» SELECT product, ts FROM orders', /column n of log is a BIGINT, but is given a TIMESTAMP/],
  [
    tumble('shipped').replace('(ts)', '(«ts»)'),
    /stopped being one in a regular join/,
    /interval, window or temporal join/,
  ],
  [
    tumble('(SELECT ts FROM orders GROUP BY ts)').replace('(ts)', '(«ts»)'),
    /stopped being one in GROUP BY/,
    /window_time/,
  ],
  [tumble('times').replace('(ts)', '(«ts»)'), /ordinary column/, /WATERMARK FOR ts/],
  [
    'SELECT 1 FROM orders o JOIN «rate_log FOR SYSTEM_TIME AS OF o.ts» r ON o.currency = r.currency',
    /has no key/,
    /PRIMARY KEY/,
  ],
  ['SELECT 1 FROM orders o JOIN «rates FOR SYSTEM_TIME AS OF o.ts» r ON o.price = r.rate', /whole key.*currency/],
  [
    'SELECT SUM(price) OVER (ORDER BY ts ROWS BETWEEN 1 PRECEDING AND 1 «FOLLOWING») FROM orders',
    /FOLLOWING is not supported/,
  ],
  ['«DELETE» FROM orders', /DELETE statement is not supported/],
]

t.test('a mistake is shown at its place, with its cause and its cure', async (t) => {
  for (const [marked, message, hint] of MISTAKES) {
    const span = { start: marked.indexOf('«'), end: marked.indexOf('»') - 1 }
    await t.rejects(
      sql(marked.replace(/[«»]/g, '')),
      { name: 'MillraceError', message, span, ...(hint && { hint }) },
      marked,
    )
  }
})

t.test("Flink's tuning is accepted with a warning", async (t) => {
  await sql("SET 'table.exec.mini-batch.enabled' = 'true'")
  t.match(notices.splice(0), [/'table.exec.mini-batch.enabled' has no effect/])
})

t.test('EXPLAIN gives the changelog mode, the upsert key, the state and its TTL', async (t) => {
  const explain = async (query) => JSON.parse((await sql(`EXPLAIN ${query}`))[0])
  const totals = 'k, SUM(v) AS total FROM endless GROUP BY k'
  t.match(
    await explain(`SELECT ${totals}`),
    /GroupAggregate\n.*\n {2}Changelog mode: retract\n {2}Upsert key: \(k\)\n {2}State: unbounded\n {2}State TTL: never/,
  )
  t.match(notices.splice(0), [/state of GroupAggregate grows for ever/])
  t.match(await explain(`SELECT /*+ STATE_TTL('endless' = '36h') */ ${totals}`), 'State TTL: 1 d 12 h')
  t.match(
    await explain("SELECT /*+ STATE_TTL('a' = '1h', 'b' = '2h') */ 1 FROM endless a JOIN endless b USING (k)"),
    'State TTL: 1 h and 2 h',
  )
  t.match(await explain(tumble('orders')), /Changelog mode: append\n.*\n {2}State: bounded by the open windows/)
  t.same(notices, [])

  t.match(
    await explain('SELECT addr.geo.lat FROM nested WHERE id > 1'),
    'Reads: id, addr.geo.lat\n',
    'only what is used is decoded',
  )
  const shared = await explain(
    `STATEMENT SET BEGIN INSERT INTO log SELECT product, 1 FROM orders; INSERT INTO log SELECT currency, 2 FROM orders; END`,
  )
  t.match(shared, 'Source(orders) (shared, see above)')
})

t.test('an error in a table names the table once', async (t) => {
  await sql(`CREATE TABLE once (n INT) ${files('/nowhere')}`)
  const hinted = (options) => sql(`SELECT * FROM once /*+ OPTIONS(${options}) */`)
  await t.rejects(hinted("'pth' = 'x'"), { message: /^Unknown option 'pth' of table once$/ })
  await t.rejects(hinted("'path' = 'ftp://x'"), { message: /^In the table once: The filesystem connector/ })
})

t.test('a kind of join that is taken for an alias draws a warning', async (t) => {
  const noticesFor = async (word) => {
    notices.length = 0
    await sql(`EXPLAIN SELECT product FROM orders ${word} JOIN customers USING (customer_id)`)
    return notices.join()
  }
  t.match(await noticesFor('LFET'), /LFET is taken for an alias.*Did you mean LEFT JOIN/)
  t.match(await noticesFor('anti'), /NOT EXISTS/)
  for (const word of ['LEFT', 'o', 'lft', '`left`']) t.equal(await noticesFor(word), '')
})
