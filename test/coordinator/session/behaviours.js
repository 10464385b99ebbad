// What a table without a connector does, wherever its rows are. Each test has table names of its own.
import { eventually } from '../../lab/servers.js'
import { folderWith } from '../../support/folders.js'
import { millrace, rowsOf, startServer } from '../../support/millrace.js'
import { BOUNDED, embedded } from '../../support/embedded.js'

const FAST = "SET 'execution.checkpointing.interval' = '100 ms';"

const counting = (name, end, rate = 100_000) => `
  CREATE TABLE ${name} (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '${rate}',
    'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${end}');`

const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1)

/** `home` holds `kafka` and `schemaRegistry`, or nothing. */
export async function behaviours(t, home) {
  const start = async (t, options) => {
    const sql = await embedded(t, '/', { ...home, ...options })
    await sql.run(BOUNDED)
    return sql
  }

  await t.test('rows have a hidden $rowtime, which is their commit or the timestamp that they bring', async (t) => {
    const sql = await start(t)
    const before = Date.now()
    await sql.run(`
      CREATE TABLE timed (id INT, note STRING, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', tags MAP<STRING, BYTES> METADATA FROM 'headers');
      INSERT INTO timed VALUES (1, 'a', TO_TIMESTAMP_LTZ(5000, 3), MAP['h', x'01']), (2, 'b', NULL, NULL), (3, 'c', TO_TIMESTAMP_LTZ(9000, 3), NULL);
      INSERT INTO timed (id) VALUES (4)`)
    const rows = await sql.run("SELECT id, note, $rowtime, `$rowtime` = ts, tags['h'] = x'01' FROM timed")
    t.match(rows, [
      [1, 'a', 5000, true, true],
      [2, 'b', Number, true, null],
      [3, 'c', 9000],
      [4, null, Number],
    ])
    t.ok([rows[1][2], rows[3][2]].every((time) => time >= before && time <= Date.now()))
    t.equal((await sql.run('SELECT * FROM timed'))[0].length, 4)
    const names = async (describe) => (await sql.run(describe)).map(([name]) => name)
    t.same(await names('DESCRIBE timed'), ['id', 'note', 'ts', 'tags'])
    t.same(await names('DESCRIBE EXTENDED timed'), ['id', 'note', 'ts', 'tags', '$rowtime'])
    await t.rejects(sql.run('CREATE TABLE copied AS SELECT $rowtime FROM timed'), { hint: /another name/ })
  })

  await t.test('a row whose timestamp is before 1970 is refused, and can be skipped', async (t) => {
    const sql = await start(t)
    await sql.run("CREATE TABLE dated (n INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp')")
    const insert = 'INSERT INTO dated VALUES (1, TO_TIMESTAMP_LTZ(-5, 3)), (2, TO_TIMESTAMP_LTZ(5, 3))'
    await t.rejects(sql.run(insert), { message: /before 1970.*The row: n=1/, hint: /'sink.bad-rows' = 'skip'/ })
    await sql.run(`ALTER TABLE dated SET ('sink.bad-rows' = 'skip'); ${insert}`)
    t.same(await sql.run('SELECT n FROM dated'), [[2]])
  })

  await t.test('the session and the table say where reading starts and ends', async (t) => {
    const sql = await start(t)
    const values = upTo(5).map((n) => `(${n}, TO_TIMESTAMP_LTZ(${n}000, 3))`)
    await sql.run(
      `CREATE TABLE ranged (n INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp'); INSERT INTO ranged VALUES ${values}`,
    )
    const read = async (hints = '') => (await sql.run(`SELECT n FROM ranged ${hints}`)).flat()
    const from = "'scan.startup.mode' = 'specific-offsets', 'scan.startup.specific-offsets' = 'partition:0,offset:3'"
    t.same(await read(`/*+ OPTIONS(${from}) */`), [4, 5])
    await sql.run("SET 'sql.tables.scan.startup.mode' = 'latest-offset'")
    t.same(await read(), [])
    await sql.run("SET 'sql.tables.scan.startup.mode' = 'timestamp'")
    await t.rejects(read(), /'scan.startup.timestamp-millis' is required/)
    await sql.run(`SET 'sql.tables.scan.startup.timestamp-millis' = '1500';
      SET 'sql.tables.scan.bounded.mode' = 'timestamp'; SET 'sql.tables.scan.bounded.timestamp-millis' = '4000'`)
    t.same(await read(), [2, 3])
    await sql.run(`ALTER TABLE ranged SET (${from}, 'scan.bounded.mode' = 'latest-offset')`)
    t.same(await read(), [4, 5])
  })

  await t.test('rows of one key share a bucket', async (t) => {
    const sql = await start(t, { parallelism: 2 })
    await sql.run(`${counting('to_200', 200)}
      CREATE TABLE spread (k INT, r ROW<a INT, b INT>, bucket INT METADATA FROM 'partition' VIRTUAL) DISTRIBUTED BY (k) INTO 3 BUCKETS;
      INSERT INTO spread SELECT n % 40, ROW(0, n) FROM to_200`)
    t.same(await sql.run('SELECT COUNT(DISTINCT bucket), COUNT(DISTINCT k * 3 + bucket), SUM(r.b) FROM spread'), [
      [3, 40, 20_100],
    ])
    await t.rejects(
      sql.run('CREATE TABLE torn (k INT PRIMARY KEY NOT ENFORCED, v INT) DISTRIBUTED BY (v)'),
      /by its primary key/,
    )
  })

  await t.test('a part of the primary key may choose the bucket', async (t) => {
    const sql = await start(t)
    await sql.run(`${counting('to_300', 300)}
      CREATE TABLE stock (shop INT, item INT, n BIGINT, bucket INT METADATA FROM 'partition' VIRTUAL, PRIMARY KEY (shop, item) NOT ENFORCED)
      DISTRIBUTED BY (shop) INTO 3 BUCKETS;
      INSERT INTO stock SELECT n % 20, n % 3, COUNT(*) FROM to_300 GROUP BY n % 20, n % 3`)
    const totals = 'SELECT COUNT(*), SUM(n), COUNT(DISTINCT bucket), COUNT(DISTINCT shop * 3 + bucket) FROM stock'
    t.same(await sql.run(totals), [[60, 300, 3, 20]])
  })

  await t.test('CREATE TABLE AS takes its key and its mode from the query', async (t) => {
    const sql = await start(t, { parallelism: 2 })
    await sql.run(`CREATE TABLE facts (k STRING, v INT);
      INSERT INTO facts VALUES ('a', 1), ('b', 5), (NULL, 2); INSERT INTO facts VALUES ('a', 4), (NULL, 1), ('c', 1)`)
    const sums = 'SELECT k, SUM(v) AS v FROM facts GROUP BY k'
    const first =
      'SELECT k FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY $rowtime) AS n FROM facts) WHERE n = 1'
    const cases = [
      ['AS SELECT v FROM facts WHERE v > 3', 'append', undefined, [[4], [5]]],
      [`AS ${first}`, 'append', '`k`', [[null], ['a'], ['b'], ['c']]],
      [
        `AS ${sums} HAVING SUM(v) <> 2`,
        'upsert',
        '`k`',
        [
          [null, 3],
          ['a', 5],
          ['b', 5],
          ['c', 1],
        ],
      ],
      [`DISTRIBUTED INTO 3 BUCKETS AS SELECT v FROM (${sums})`, 'retract', undefined, [[1], [3], [5], [5]]],
      ['AS SELECT COUNT(*) FROM facts', 'retract', undefined, [[6]]],
      [`WITH ('changelog.mode' = 'retract') AS ${sums} HAVING k = 'a'`, 'retract', '`k`', [['a', 5]]],
      [`(v BIGINT, PRIMARY KEY (v) NOT ENFORCED) AS SELECT v FROM (${sums})`, 'upsert', '`v`', [[1], [3], [5]]],
    ]
    for (const [index, [definition, mode, key, rows]] of cases.entries()) {
      const [[shown]] = await sql.run(`CREATE TABLE derived${index} ${definition}; SHOW CREATE TABLE derived${index}`)
      t.same(
        [/'changelog.mode' = '(\w+)'/.exec(shown)[1], /PRIMARY KEY \((.*?)\)/.exec(shown)?.[1]],
        [mode, key],
        definition,
      )
      t.same(await sql.run(`SELECT * FROM derived${index}`), rows)
      t.same(await sql.run(`DROP TABLE derived${index}; ${shown}; SHOW CREATE TABLE derived${index}`), [[shown]])
    }
    await t.rejects(sql.run(`INSERT INTO facts ${sums}`), /takes only inserts/)
    await t.rejects(sql.run('CREATE OR REPLACE TABLE facts AS SELECT k FROM facts'), { code: 'invalid-query' })
    t.same(await sql.run('SELECT COUNT(*) FROM facts'), [[6]])
  })

  await t.test("an upsert table stays right when its key is not the query's", async (t) => {
    const sql = await start(t, { parallelism: 3 })
    // Each player ends on a seat of their own, after passing over those of the others.
    await sql.run(`${FAST} ${counting('moves', 3000, 6000)}
      CREATE TABLE seats (seat BIGINT PRIMARY KEY NOT ENFORCED, player INT) DISTRIBUTED INTO 4 BUCKETS;
      INSERT INTO seats SELECT (COUNT(*) + n % 30) % 30, n % 30 FROM moves GROUP BY n % 30`)
    const expected = upTo(30).map((n) => [(100 + (n % 30)) % 30, n % 30])
    t.same(await sql.run('SELECT * FROM seats'), expected.sort())
  })

  await t.test('a script that runs again does nothing twice', async (t) => {
    const store = folderWith(t)
    const script = `
      CREATE TABLE once (n INT);
      ALTER TABLE once ADD twice AS 2 * n;
      INSERT INTO once VALUES (1); INSERT INTO once VALUES (1);
      CREATE TABLE doubled AS SELECT twice FROM once;
      CREATE TABLE IF NOT EXISTS doubled AS SELECT twice FROM once;
      CREATE OR REPLACE TABLE tripled AS SELECT 3 * n AS n FROM once;
      SELECT n FROM once UNION ALL SELECT * FROM doubled UNION ALL SELECT * FROM tripled`
    for (const kafka of [home.kafka, home.kafka && `${home.kafka},${home.kafka}`]) {
      const sql = await start(t, { store, kafka })
      t.same((await sql.run(script)).flat(), [1, 1, 2, 2, 3, 3])
      await sql.close()
    }
    const sql = await start(t, { store, interactive: true })
    t.same(await sql.run('CREATE TABLE doubled AS SELECT  twice  FROM once; SELECT * FROM doubled'), [[2], [2]])
    await t.rejects(sql.run('CREATE TABLE doubled AS SELECT n AS twice FROM once'), /rows of another query/)
    t.same(await sql.run('CREATE OR REPLACE TABLE doubled AS SELECT n AS twice FROM once; SELECT * FROM doubled'), [
      [1],
      [1],
    ])
  })

  await t.test('a table that is dropped and created again is another table', async (t) => {
    const sql = await embedded(t, '/', home)
    const script = 'CREATE TABLE reborn (n INT); INSERT INTO reborn VALUES (1)'
    await sql.run(`${FAST} ${script}; CREATE TABLE follower AS SELECT * FROM reborn`)
    const follower = "SELECT * FROM follower /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */"
    await eventually(async () => (await sql.run(follower)).length === 1)
    await sql.run(`DROP TABLE reborn; ${script}`)
    await sql.statements.finished('reborn')
    t.match(sql.notices.join(), /follower uses reborn, and is stopped/)
    await t.rejects(sql.statements.resume('follower'), /reborn .* has been dropped/)
    t.same(await sql.run(follower), [[1]])
    t.same(await sql.run(`${BOUNDED} SELECT * FROM reborn`), [[1]])
  })

  await t.test('with the readings stopped, a heartbeat closes their last window', async (t) => {
    const sql = await embedded(t, '/', home)
    await sql.run(`${FAST} SET 'sql.tables.scan.idle-timeout' = '300ms';
      CREATE TABLE readings (n INT) DISTRIBUTED INTO 3 BUCKETS;
      CREATE TABLE pulse (n INT, at_time TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', WATERMARK FOR at_time AS at_time);
      INSERT INTO readings VALUES (5), (7);
      CREATE VIEW kept_alive AS SELECT n, $rowtime AS at_time FROM readings UNION ALL SELECT n, at_time FROM pulse`)
    await sql.statements.finished('readings')
    const closed = sql.run(`SELECT n, mark FROM (
        SELECT n, ROW_NUMBER() OVER (PARTITION BY window_start, window_end, n ORDER BY at_time DESC) AS place,
          CURRENT_WATERMARK(at_time) AS mark
        FROM TUMBLE(TABLE kept_alive, DESCRIPTOR(at_time), INTERVAL '1' SECOND))
      WHERE place = 1 AND n > 0 LIMIT 2`)
    await sql.run('INSERT INTO pulse (n) SELECT 0 FROM examples.marketplace.clicks')
    t.same(
      (await closed).map(([n]) => n),
      [5, 7],
    )
  })

  await t.test('kill -9 of the server loses no row and repeats none', async (t) => {
    const rows = 6000
    const flags = [...(home.kafka ? ['--kafka', home.kafka, '--schema-registry', home.schemaRegistry] : [])]
    const store = folderWith(t)
    const serve = (...more) => startServer(t, ['serve', '--store', store, '--port', '0', ...flags, ...more])
    let server = await serve('--workers', '2')
    const run = (sql) => millrace(t, ['run', '--cluster', server.url, '--output', 'json', '-e', sql])
    const script = `${FAST} ${counting('source', rows, 1200)}
      CREATE TABLE first_hop DISTRIBUTED INTO 3 BUCKETS AS SELECT * FROM source;
      CREATE TABLE second_hop AS SELECT n FROM first_hop;
      CREATE TABLE tally AS SELECT n % 7 AS k, COUNT(*) AS c FROM second_hop GROUP BY n % 7`
    t.match(await run(script), { status: 0 })
    let seen = 0
    for (const more of [['--parallelism', '3'], [], ['--parallelism', '2']]) {
      seen = Math.min(rows, seen + 800)
      await run(`SELECT * FROM second_hop LIMIT ${seen}`)
      server.kill('SIGKILL')
      await server.ended
      server = await serve(...more)
    }
    t.match(await run(script), { status: 0 })
    const total = async () => rowsOf(await run(`${BOUNDED} SELECT SUM(c) AS c FROM tally`)).at(-1).c
    await eventually(async () => (await total()) >= rows)
    t.equal(await total(), rows)
    const numbers = rowsOf(await run(`${BOUNDED} SELECT n FROM second_hop`)).map(({ n }) => n)
    t.same(
      numbers.sort((a, b) => a - b),
      upTo(rows),
    )
  })
}
