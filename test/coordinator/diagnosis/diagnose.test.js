import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { diagnose } from '#dist/coordinator/diagnosis/diagnose.js'
import { factsOf } from '#dist/coordinator/diagnosis/facts.js'
import { FINDING_CODES } from '#dist/coordinator/diagnosis/finding.js'
import { needsPostgres, PASSWORD, startPostgres } from '../../lab/databases.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { eventually } from '../../lab/servers.js'
import { sequence, startApi } from '../../support/api.js'
import { files, watched } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { launch, millrace, startServer } from '../../support/millrace.js'

const TIMED = "k INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND"
const at = (time, k = 1) => JSON.stringify({ k, ts: `2024-01-01 ${time}` })
const perMinute = (table) => `SELECT COUNT(*) FROM TABLE(TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '1' MINUTE))
  GROUP BY window_start, window_end`
const ticking = (
  name,
) => `CREATE TABLE ${name} (k INT, ts AS CURRENT_TIMESTAMP, WATERMARK FOR ts AS ts - INTERVAL '0.01' SECOND)
  WITH ('connector' = 'datagen', 'rows-per-second' = '50', 'fields.k.min' = '1', 'fields.k.max' = '2')`

/** Runs statements in a session of their own, and gives the means to ask the API about the last. */
async function start(t, api, ...statements) {
  const session = await api.open()
  t.teardown(() => api.call('DELETE', session.path))
  for (const sql of statements.slice(0, -1)) t.match(await session.run(sql), { status: 200 }, 'is set up')
  const page = `${await session.submit(statements.at(-1))}/result/0`
  let body
  do body = await api.get(page)
  while (body.resultType === 'NOT_READY')
  const { query, statement, message } = body.millrace
  if (message) throw new Error(message)
  const path = query ? `/api/queries/${query}` : `/api/statements/${statement}`
  const look = () => api.get(path)
  const until = async (wanted) => {
    let job
    await eventually(async () => wanted((job = await look())), 40_000).catch(() => t.fail('finds it', job.findings))
    return job
  }
  /** The finding that leads, once it has this code. */
  const first = async (code) => (await until(({ findings }) => findings[0]?.code === code)).findings[0]
  return { look, until, first, stop: () => api.call('POST', `${path}/stop`) }
}

function folder(t, ...lines) {
  return folderWith(t, lines.length > 0 ? { 'a.json': lines.join('\n') } : {})
}

t.setTimeout(300_000)

t.test('on Kafka', needsKafka, async (t) => {
  const [kafka, api] = await Promise.all([startKafka(t), startApi(t, { parallelism: 2 })])
  const topic = async (name, partitions, records, mode = 'earliest-offset', more = '') => {
    await kafka.createTopic(name, partitions)
    if (records.length > 0) await kafka.produce(name, records)
    return `CREATE TABLE ${name}_t (${TIMED}) WITH ('connector' = 'kafka', 'topic' = '${name}', 'format' = 'json',
      'properties.bootstrap.servers' = '${kafka.servers}', 'scan.startup.mode' = '${mode}'${more})`
  }
  const to = (partition, ...times) => times.map((time) => ({ partition, value: at(time) }))
  t.jobs = 6

  t.test('a field that is spelt otherwise is named, and the filter is not blamed', async (t) => {
    const table = await topic('spelt', 1, [JSON.stringify({ K: 1, ts: '2024-01-01 10:00:00' })])
    const job = await start(t, api, table, 'SELECT ts FROM spelt_t WHERE k > 0')
    t.match(await job.first('column-always-null'), {
      message: 'The column k of spelt_t has been NULL in its one row so far.',
      hint: /^Did you mean 'K'\?/,
    })
  })

  t.test('an empty topic', async (t) => {
    const job = await start(t, api, await topic('bare', 2, [], 'latest-offset'), perMinute('bare_t'))
    t.match(await job.first('source-empty'), { message: /^The topic bare of bare_t is empty/ })
    t.match(await job.look(), { silent: true, findings: { length: 1 } })
  })

  t.test('a read that began at the end', async (t) => {
    const table = await topic('past', 1, to(0, '10:00:00', '10:00:01', '10:00:02'), 'latest-offset')
    const job = await start(t, api, table, 'SELECT * FROM past_t')
    t.match(await job.first('read-from-end'), {
      message: /offset 3 of past-0, by 'latest-offset'/,
      hint: /earliest-offset/,
    })
    await kafka.produce('past', [at('10:00:03')])
    await job.until(({ findings }) => findings.every(({ code }) => code === 'input-quiet'))
  })

  t.test('a partition that has gone quiet holds the watermark', async (t) => {
    const records = [...to(0, '10:00:05', '10:05:00'), ...to(1, '10:00:10'), ...to(2, '10:06:00')]
    const job = await start(t, api, await topic('held', 3, records), perMinute('held_t'))
    t.match(await job.first('watermark-held'), {
      message:
        /^Partition held-1 of held_t has had no record for \d+ s.* at 2024-01-01 10:00:09.* ends at 2024-01-01 10:01:00 /,
      hint: /'scan.watermark.idle-timeout' = '5 s' on held_t/,
    })
  })

  t.test('so does one that has never had a record', async (t) => {
    const job = await start(t, api, await topic('half', 2, to(0, '10:00:05')), perMinute('half_t'))
    t.match(await job.first('watermark-held'), { message: /^Partition half-1 of half_t has had no record at all/ })
  })

  t.test('an idle partition is not blamed, and the last window waits for a newer row', async (t) => {
    const idle = ", 'scan.watermark.idle-timeout' = '1 s'"
    const table = await topic('calm', 2, to(0, '10:00:05', '10:01:30'), 'earliest-offset', idle)
    const job = await start(t, api, table, perMinute('calm_t'))
    await job.until(({ findings }) => /ends at 2024-01-01 10:02:00/.test(findings[0]?.message))
    t.match(await job.first('watermark-stalled'), { message: /is at 2024-01-01 10:01:29 /, hint: /follow-clock-after/ })
  })
})

t.test('on files and generators', async (t) => {
  const api = await startApi(t)
  const blackhole = (name) => `CREATE TABLE ${name} (n BIGINT) WITH ('connector' = 'blackhole')`
  const jobOf = (name) => api.cluster.coordinator.statements.get(name).job
  t.jobs = 30

  t.test('a healthy statement has no finding at any time', async (t) => {
    const job = await start(
      t,
      api,
      ticking('beat'),
      blackhole('counts'),
      `INSERT INTO counts SELECT COUNT(*) FROM TABLE(TUMBLE(TABLE beat, DESCRIPTOR(ts), INTERVAL '1' SECOND))
        WHERE k > 0 GROUP BY k, window_start, window_end`,
    )
    const seen = []
    for (let i = 0; i < 28; i++) seen.push(await job.look(await sleep(250)))
    t.same(
      seen.flatMap(({ findings }) => findings),
      [],
    )
    t.match(seen.at(-1), { status: 'running', silent: false })
    t.ok(seen.at(-1).nodes.at(-1).tasks[0].rowsIn[0] > 0)
    await job.stop()
  })

  t.test('a window that is still open is a note, with its end in the zone of the session', async (t) => {
    const job = await start(
      t,
      api,
      "SET 'table.local-time-zone' = 'Asia/Kolkata'",
      ticking('days'),
      perMinute('days').replace("'1' MINUTE", "'1' DAY"),
    )
    t.match(await job.first('waiting-for-watermark'), {
      severity: 'note',
      message: /^The window that ends at \S+ 00:00:00 waits for the watermark, which is at .* of event time to go\.$/,
    })
  })

  t.test('a window of processing time waits for the clock', async (t) => {
    const job = await start(
      t,
      api,
      "CREATE TABLE wall (k INT, ts AS PROCTIME()) WITH ('connector' = 'datagen', 'rows-per-second' = '9')",
      perMinute('wall').replace("'1' MINUTE", "'1' DAY"),
    )
    t.match(await job.first('waiting-for-clock'), { message: /by the clock, every 1 d/ })
  })

  t.test('a folder without files', async (t) => {
    const job = await start(t, api, `CREATE TABLE nothing (k INT) ${watched(folder(t))}`, 'SELECT * FROM nothing')
    t.match(await job.first('source-empty'), { message: /^No file of nothing/ })
  })

  t.test('a filter that passes nothing', async (t) => {
    const table = `CREATE TABLE pets (kind STRING) ${watched(folder(t, '{"kind":"cat"}', '{"kind":"dog"}'))}`
    const job = await start(t, api, table, "SELECT COUNT(*) FROM pets WHERE kind = 'Cat' GROUP BY kind")
    t.match(await job.first('filter-passes-nothing'), {
      severity: 'warning',
      message: /kind = 'Cat'.* none of 2 rows from pets\.$/,
      hint: /^kind has the value 'cat'/,
    })
  })

  t.test('an alert that has not fired is no warning, and HAVING is about groups', async (t) => {
    const rows = [
      { shop: 'a\x1b[2J', amount: 7 },
      { shop: 'b', amount: 9 },
    ]
    const table = `CREATE TABLE sales (shop STRING, amount INT) ${watched(folderWith(t, { a: rows }))}`
    const alert = await start(t, api, table, "SELECT * FROM sales WHERE amount > 5000 OR shop = 'fraud'")
    const having = await start(t, api, 'SELECT shop FROM sales GROUP BY shop HAVING SUM(amount) > 100')
    t.match(await alert.first('filter-passes-nothing'), {
      severity: 'note',
      hint: 'amount = 7, 9 and shop = a\\u001b[2J, b.',
    })
    t.match(await having.first('filter-passes-nothing'), {
      severity: 'note',
      message: /^The condition SUM\(amount\) > 100 has held for no group in 2 results/,
    })
  })

  t.test('a column that is always NULL, unless the query expects that', async (t) => {
    const rows = Array.from({ length: 30 }, (_, id) => ({ id, gone: null, place: { city: 'Oslo' } }))
    const columns = 'id INT, gone STRING, total INT, place ROW<city STRING, zip STRING>'
    const table = `CREATE TABLE holes (${columns}) ${watched(folderWith(t, { a: rows }))}`
    const job = await start(t, api, table, 'SELECT id, total, place.city, place.zip FROM holes WHERE gone IS NULL')
    t.match(await job.first('column-always-null'), {
      message: 'The columns total and place.zip of holes have been NULL in all 30 rows so far.',
    })
  })

  t.test('seconds that are taken for milliseconds', async (t) => {
    const rows = [{ t: Date.UTC(2025, 5, 1, 12) / 1000 }]
    const table = `CREATE TABLE unix (t BIGINT, ts AS TO_TIMESTAMP_LTZ(t, 3), WATERMARK FOR ts AS ts) ${watched(folderWith(t, { a: rows }))}`
    const job = await start(t, api, table, perMinute('unix'))
    t.match(await job.first('seconds-as-milliseconds'), {
      message: /ts of unix has times such as 1970-01-21 /,
      hint: /2025-06-01 12:00:00/,
    })
  })

  t.test('a pattern that never matches names the variable, and blames no watermark', async (t) => {
    const pattern = `SELECT * FROM moves MATCH_RECOGNIZE (ORDER BY ts MEASURES A.k AS k PATTERN (A B) DEFINE A AS k > 0, B AS k = 3)`
    const job = await start(t, api, ticking('moves'), pattern)
    t.match(await job.first('pattern-matches-nothing'), {
      message: /^The pattern \(A B\) .* DEFINE of B has never held/,
    })
    t.equal((await job.look()).findings.length, 1)
    await job.stop()
  })

  t.test('a DISTINCT that has seen every value says so', async (t) => {
    const job = await start(t, api, ticking('same'), 'SELECT DISTINCT k FROM same')
    t.match(await job.first('result-unchanged'), { severity: 'note', message: /GroupAggregate has taken \d+ rows/ })
    await job.stop()
  })

  t.test('an empty table that a statement is filling is no warning', async (t) => {
    const filling = await start(
      t,
      api,
      "SET 'execution.checkpointing.interval' = '10 min'",
      ticking('feed'),
      'CREATE TABLE spend AS SELECT k FROM feed',
    )
    const job = await start(t, api, 'SELECT * FROM spend')
    t.match(await job.first('source-empty'), { severity: 'note', message: /the statement spend is filling it/ })
    await filling.stop()
  })

  t.test('a watched folder follows the clock, so its last window closes', async (t) => {
    const follows = watched(
      folder(t, at('10:00:05'), at('10:00:06')),
      ", 'scan.watermark.follow-clock-after' = '200 ms'",
    )
    const session = await api.open()
    await session.run(`CREATE TABLE dusk (${TIMED}) ${follows}`)
    t.same((await session.run(`${perMinute('dusk')} LIMIT 1`)).rows, [[2]])
  })

  t.test('a file that is still being read is not called quiet', async (t) => {
    const table = `CREATE TABLE large (${TIMED}) ${watched(folder(t, at('10:00:05')))}`
    const job = await start(t, api, table, blackhole('larger'), `INSERT INTO larger ${perMinute('large')}`)
    await job.first('watermark-stalled')
    // No record is large enough to take seconds on every machine, so the file is put back into the stats as open.
    const facts = factsOf(jobOf('larger'))
    const splits = [
      { split: 'b.json', position: [0, false], watermark: -Infinity, rows: 0, quietSince: 0, idle: false },
    ]
    const open = (stats) => (stats.splits ? { ...stats, splits, before: { ...stats, splits } } : stats)
    t.match(diagnose({ ...facts, stats: facts.stats.map(open) }).findings, {
      length: 2,
      0: { code: 'still-reading', message: /^The file b.json of large is still being read/ },
      1: { code: 'waiting-for-watermark', message: /with b.json still to read/ },
    })
    await job.stop()
  })

  t.test('a lookup that finds nothing shows a key, and a database that is down is named', needsPostgres, async (t) => {
    const postgres = await startPostgres(t)
    await postgres.sql('CREATE TABLE people (id INT PRIMARY KEY)')
    const job = await start(
      t,
      api,
      `CREATE TABLE people (id INT) WITH ('connector' = 'jdbc', 'url' = '${postgres.url}', 'table-name' = 'people',
        'username' = 'lab', 'password' = '${PASSWORD}')`,
      `CREATE TABLE asks (k INT, seen AS PROCTIME()) WITH ('connector' = 'datagen', 'rows-per-second' = '9', 'fields.k.min' = '7', 'fields.k.max' = '7')`,
      'SELECT k FROM asks JOIN people FOR SYSTEM_TIME AS OF asks.seen ON id = k',
    )
    t.match(await job.first('join-matches-nothing'), { message: /\(such as id=7\) and the table people/ })
    await postgres.stop()
    t.match(await job.first('server-down'), { message: /LookupJoin\(people\) has been waiting .*127\.0\.0\.1/ })
    await postgres.start()
    await job.until(({ findings }) => findings.every(({ code }) => code !== 'server-down'))
    await job.stop()
  })

  t.test('a join that matches nothing shows a key of each side', async (t) => {
    const root = folderWith(t, { 'l/a': [{ id: '007' }], 'r/a': [{ ref: '7' }, { ref: '7' }] })
    const job = await start(
      t,
      api,
      `CREATE TABLE l (id STRING) ${watched(join(root, 'l'))}`,
      `CREATE TABLE r (\`ref\` STRING) ${watched(join(root, 'r'))}`,
      'SELECT * FROM l JOIN r ON id = `ref`',
    )
    t.match(await job.first('join-matches-nothing'), {
      message: /between 1 row from l \(such as id=007\) and 2 rows from r \(such as ref=7\)\.$/,
    })
  })

  t.test('late rows, and how late', async (t) => {
    const table = `CREATE TABLE slow (${TIMED}) ${watched(folder(t, at('10:05:01'), at('10:03:00'), at('10:02:30')))}`
    const job = await start(t, api, table, perMinute('slow'))
    await job.first('watermark-stalled')
    t.match((await job.look()).findings, [
      { message: /ends at 2024-01-01 10:06:00 .* but slow has no more\.$/ },
      {
        code: 'late-rows',
        message: /2 rows as late, .* 2024-01-01 10:02:30 that came 2 min 30 s behind/,
        hint: /2 min 30 s/,
      },
    ])
  })

  t.test('a row from the future makes all others late', async (t) => {
    const rows = ['{"k":1,"ts":"2999-01-01 00:00:01"}', at('10:00:00')]
    const job = await start(t, api, `CREATE TABLE ahead (${TIMED}) ${watched(folder(t, ...rows))}`, perMinute('ahead'))
    t.match(await job.first('all-rows-late'), { message: /watermark to 2999-01-01 00:00:00\.$/, hint: /max-future/ })
  })

  t.test('records that cannot be read', async (t) => {
    const path = folder(t, 'one', 'two')
    const table = `CREATE TABLE junk (k INT) ${watched(path, ", 'scan.bad-records' = 'skip'")}`
    const job = await start(t, api, table, 'SELECT * FROM junk')
    t.match(await job.first('all-records-bad'), { message: /^No record of junk can be read, with 2 records skipped/ })
    writeFileSync(join(path, 'b.json'), '{"k":1}')
    await job.first('bad-records')
  })

  t.test('output that waits for a checkpoint, unless its sink writes at once', async (t) => {
    const rarely = "SET 'execution.checkpointing.interval' = '10 min'"
    const job = await start(
      t,
      api,
      rarely,
      sequence('few', 1e6, 10),
      'CREATE TABLE kept (n BIGINT)',
      'INSERT INTO kept SELECT n FROM few',
    )
    const other = await start(t, api, rarely, blackhole('gone'), 'INSERT INTO gone SELECT n FROM few')
    t.match(await job.first('waiting-for-checkpoint'), { message: /^Rows for kept .* is due in 9 min/, hint: /10 min/ })
    t.match(await job.look(), { silent: true })
    const facts = factsOf(jobOf('kept'))
    t.same(diagnose({ ...facts, checkpointInterval: 2000, now: facts.startedAt + 3000 }).findings, [])
    t.match(diagnose({ ...facts, now: facts.startedAt + 660_000 }).findings, [
      { severity: 'warning', message: /1 min overdue/ },
    ])
    await sleep(1500)
    t.match(await other.look(), { silent: false, findings: { length: 0 } })
    await Promise.all([job.stop(), other.stop()])
    t.same((await job.look()).findings, [])
  })

  t.test('output that waits for its file to end', async (t) => {
    const sink = files(folder(t), 'json', ", 'sink.rolling-policy.rollover-interval' = '1 h'")
    const job = await start(
      t,
      api,
      sequence('some', 1e6, 10),
      `CREATE TABLE hourly (n BIGINT) ${sink}`,
      'INSERT INTO hourly SELECT n FROM some',
    )
    t.match(await job.first('waiting-for-checkpoint'), { message: /1 h old/, hint: /rollover-interval/ })
    await job.stop()
  })

  t.test('a reader that takes no rows is the bottleneck', async (t) => {
    const job = await start(t, api, sequence('many', 1e9), 'SELECT n FROM many')
    t.match(await job.first('bottleneck'), { message: /^The reader of the result is the bottleneck/ })
  })

  t.test('a statement that has read everything is healthy, and says why it is silent', async (t) => {
    const job = await start(
      t,
      api,
      'CREATE TABLE once (n BIGINT)',
      "SET 'table.dml-sync' = 'true'",
      'INSERT INTO once VALUES (1)',
      "RESET 'table.dml-sync'",
      blackhole('drain'),
      'INSERT INTO drain SELECT n FROM once',
    )
    t.match((await job.until(({ silent }) => silent)).findings, [{ code: 'input-quiet', severity: 'note' }])
    const facts = factsOf(jobOf('drain'))
    t.match(diagnose({ ...facts, now: facts.now + 60_000 }).findings, [
      { code: 'caught-up', message: /^All of once has been read/ },
    ])
    await job.stop()
  })

  t.test('a server that takes the call and never answers', async (t) => {
    const mute = createServer((socket) => socket.on('error', () => {}).resume()).listen(0, '127.0.0.1')
    t.teardown(() => void mute.close())
    await once(mute, 'listening')
    const session = await api.open()
    await session.run(`CREATE TABLE mute (k INT) WITH ('connector' = 'kafka', 'topic' = 't', 'format' = 'json',
      'properties.bootstrap.servers' = '127.0.0.1:${mute.address().port}', 'scan.startup.mode' = 'earliest-offset')`)
    await session.run(blackhole('unheard'))
    await session.submit('INSERT INTO unheard SELECT k FROM mute')
    const facts = factsOf(await eventually(() => jobOf('unheard')))
    t.same(diagnose({ ...facts, now: facts.startedAt + 1000 }).findings, [])
    t.match(diagnose({ ...facts, now: facts.startedAt + 8000 }).findings, [
      { code: 'not-started', message: /state for 8 s/ },
    ])
  })

  const SILENT = `${ticking('t')}; SELECT * FROM t WHERE k = 3`
  const told = /^no output: The filter k = 3 has passed none of \d+ rows from t\.\n {2}Run the query without it.*\n$/

  t.test('run and shell say once why a query is silent, embedded and on a cluster', async (t) => {
    const remote = ['--cluster', (await startApi(t)).url]
    const children = [['run', '-e', SILENT], ['run', '-e', SILENT, ...remote], ['shell']].map((args) => launch(t, args))
    children[2].stdin.write(`${SILENT};\n`)
    await eventually(() => children.every(({ err }) => err.includes('without it')))
    await sleep(2500)
    for (const { err } of children) t.match(err, told)
  })

  t.test('a shell says why a statement on a cluster is silent, and so does statements show', async (t) => {
    const shell = launch(t, ['shell', '--cluster', api.url])
    shell.stdin.write(`${ticking('u')}; ${blackhole('void')}; INSERT INTO void SELECT k FROM u WHERE k = 3;\n`)
    await eventually(() => shell.err.includes('no output from void: The filter k = 3'))
    const { out } = await millrace(t, ['statements', 'show', 'void', '--cluster', api.url])
    t.match(out, /\nDiagnosis\n {2}note: The filter k = 3 has passed none.*\n {4}Run the query/)
  })
})

t.test('a hot key, and the stage that is the bottleneck', async (t) => {
  const api = await startApi(t, { parallelism: 2 })
  const job = await start(
    t,
    api,
    sequence('visits', 1e9),
    "CREATE TABLE hashes (h STRING) WITH ('connector' = 'blackhole')",
    `INSERT INTO hashes SELECT SHA256(REPEAT(CAST(COUNT(n) OVER (PARTITION BY visitor ORDER BY seen) AS STRING), 500))
      FROM (SELECT n, IF(MOD(n, 10) = 0, n, -1) AS visitor, PROCTIME() AS seen FROM visits)`,
  )
  const { findings } = await job.until(({ findings }) => findings.length === 2)
  t.match(findings, [
    { code: 'hot-key', message: /^The key visitor=-1 has about (7|8|9|10)\d% of the rows of \[\d\] Over/ },
    {
      code: 'bottleneck',
      message: /^The stage of \[\d\] Over, .* and \[\d\] Calc waits for it\.$/,
      hint: /Add workers/,
    },
  ])
})

t.test('a statement that has no worker, and one that keeps restarting', async (t) => {
  const root = folderWith(t)
  const server = await startServer(t, ['coordinator', '--store', join(root, 'store'), '--port', '0', '--rpc-port', '0'])
  const sql = `${sequence('s', 1e6, 10)}; CREATE TABLE o (n BIGINT) WITH ('connector' = 'blackhole'); INSERT INTO o SELECT n FROM s`
  await millrace(t, ['run', '--cluster', server.url, '-e', sql])
  const look = async () => (await fetch(`${server.url}/api/statements/o`)).json()
  t.match(await look(), { silent: true, findings: [{ code: 'no-workers', hint: /millrace worker/ }] })

  for (let restarts = 0; restarts <= 3; restarts++) {
    const worker = await startServer(t, ['worker', '--coordinator', server.rpc, '--port', '0', '--rpc-port', '0'])
    await eventually(async () => (await look()).status === 'running')
    if (restarts === 3) break
    worker.kill('SIGKILL')
    await eventually(async () => (await look()).restarts > restarts)
  }
  t.match((await look()).findings, [{ code: 'restarting', message: /failed 3 times in the last minute.* was lost\.$/ }])
})

t.test('the manual has every finding, each with an example', async (t) => {
  const page = readFileSync(new URL('../../../docs/diagnosis.md', import.meta.url), 'utf8')
  t.same([...page.matchAll(/^### `(.+)`\n\n> /gm)].map(([, code]) => code).sort(), FINDING_CODES.toSorted())
})
