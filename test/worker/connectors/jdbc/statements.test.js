import path from 'node:path'
import t from 'tap'
import { PASSWORD } from '../../../lab/databases.js'
import { eventually } from '../../../lab/servers.js'
import { folderWith, jsonLines } from '../../../support/folders.js'
import { launch, millrace } from '../../../support/millrace.js'
import { withEachDatabase } from './databases.js'

const clause = (options) => `WITH (${Object.entries(options).map(([name, value]) => `'${name}' = '${value}'`)})`

const numbers = (count, rate) => `CREATE TABLE numbers (n BIGINT, now AS PROCTIME()) WITH ('connector' = 'datagen',
  'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${count}', 'rows-per-second' = '${rate}');`

const run = (t, sql) => millrace(t, ['run', '--output', 'csv', '-e', sql])
const linesOf = ({ out, err }) =>
  out
    ? out
        .trim()
        .split(/\r?\n/)
        .filter((line) => !line.startsWith('op,'))
    : [err]

t.test('a faker table makes up a row for each key', async (t) => {
  const tables = `${numbers(2, 1000)} CREATE TABLE people (id INT, name STRING) WITH ('connector' = 'faker',
    'fields.id.expression' = '77', 'fields.name.expression' = 'Ada');`
  const join = (right, on) =>
    run(t, `${tables} SELECT n, p.* FROM numbers JOIN ${right} FOR SYSTEM_TIME AS OF now AS p ON ${on}`)
  t.strictSame(linesOf(await join('people', 'p.id = n + 1')), ['+I,1,2,Ada', '+I,2,3,Ada'])
  t.match((await join('people', 'p.id > n')).err, /needs a key to find rows of people by/)
  const stream = 'SELECT 1 FROM numbers a JOIN numbers FOR SYSTEM_TIME AS OF a.now b ON a.n = b.n'
  t.match((await run(t, tables + stream)).err, /processing-time temporal join to a stream/)
})

t.test('the line that an error quotes shows no password', async (t) => {
  const secrets = [
    { password: "a''hush" },
    { url: 'jdbc:mysql://me:hush@db/x' },
    { url: 'jdbc:mysql://db/x?password=hush' },
  ]
  for (const options of secrets) {
    t.match((await run(t, `CREATE TABLE t (a INT) ${clause(options)} oops`)).err, /^(?!.*hush).*\*\*\*\*.*oops/s)
  }
})

withEachDatabase(t, async (t, database) => {
  await t.test('lookup joins give the rows that the table holds', async (t) => {
    await database.sql(`CREATE TABLE names (id INT, lang VARCHAR(2), name VARCHAR(9), PRIMARY KEY (id, lang));
      INSERT INTO names VALUES (1, 'en', 'one'), (1, 'no', 'en'), (3, 'en', 'three')`)
    const cache = { 'lookup.cache': 'PARTIAL', 'lookup.partial-cache.max-rows': '2' }
    const script = `${numbers(4, 1000)}
      CREATE TABLE names (id INT, lang STRING, name STRING, loud AS UPPER(name)) ${clause(database.options('names', cache))};
      CREATE VIEW norwegian AS SELECT name, id FROM names WHERE lang = 'no';`
    const query = async (cells, join, on) =>
      linesOf(await run(t, `${script} SELECT n, ${cells} FROM numbers ${join} FOR SYSTEM_TIME AS OF now AS d ON ${on}`))
    t.strictSame(await query('loud', 'JOIN names', 'd.id = n'), ['+I,1,ONE', '+I,1,EN', '+I,3,THREE'])
    t.strictSame(
      await query(
        'name',
        'LEFT JOIN names',
        "NULLIF(n, 2) = d.id AND lang = 'en' AND CHAR_LENGTH(name) > n + 1 AND n < 3",
      ),
      ['+I,1,one', '+I,2,', '+I,3,', '+I,4,'],
    )
    t.strictSame(await query('name', 'LEFT JOIN norwegian', 'd.id = MOD(n, 2) WHERE name IS NOT NULL'), [
      '+I,1,en',
      '+I,3,en',
    ])
    t.strictSame(
      await query('name', 'JOIN names', 'd.id = n + 4294967296 * (n - 3)'),
      ['+I,3,three'],
      'a key does not wrap around',
    )
    t.match(
      (await run(t, `${script} EXPLAIN SELECT name FROM numbers JOIN names FOR SYSTEM_TIME AS OF now ON id = n`)).out,
      /Lookup ?join\(names\)/i,
    )
  })

  await t.test('a Byzer script writes without TLS, and its integers stay numbers', async (t) => {
    const { pick } = database
    await database.sql(pick('FLUSH PRIVILEGES', 'SELECT 1'))
    const script = `set rows='{"key":"k","value":"5","offset":0,"timestamp":"2024-05-01 08:00:00.000"}';
      load jsonStr.\`rows\` as given; load mockStream.\`given\` as s;
      select cast(cast(value as string) as int) as n from s as r;
      connect jdbc where url="${database.url}?useSSL=false" and user="lab" and password="${PASSWORD}" as db;
      save append r as streamJDBC.\`db.flags\` options mode="Append"
      and \`driver-statement-0\`="create table flags (n ${pick('bit(8)', 'int')})"
      and \`statement-0\`="insert into flags values (?)";`
    const result = await millrace(t, ['run', path.join(folderWith(t, { 'job.mlsql': script }), 'job.mlsql')])
    t.equal(result.status, 0, result.err)
    t.strictSame(await database.sql('SELECT n + 0 FROM flags'), ['5'])
  })

  await t.test('a copy of a changelog and a ranking are written under unique constraints', async (t) => {
    await database.sql(`CREATE TABLE people (id INT PRIMARY KEY, handle VARCHAR(9) UNIQUE, visits INT);
      CREATE TABLE podium (place BIGINT PRIMARY KEY, product BIGINT NOT NULL UNIQUE)`)
    const person = (id, handle, visits) => ({ id, handle, visits })
    const changes = [
      { op: 'c', after: person(1, 'a', 0) },
      { op: 'c', after: person(2, 'b', 0) },
      { op: 'u', before: person(2, 'b', 0), after: person(2, 'b', 1) },
      { op: 'u', before: person(1, 'a', 0), after: person(1, 'c', 0) },
      { op: 'u', before: person(2, 'b', 1), after: person(2, 'a', 1) },
    ]
    const log = path.join(folderWith(t, { 'log.json': jsonLines(changes) }), 'log.json')
    const columns = '(id INT PRIMARY KEY NOT ENFORCED, handle STRING, visits INT)'
    const result = await run(
      t,
      `SET 'execution.checkpointing.interval' = '100 ms'; ${numbers(500, 500)}
      CREATE TABLE log ${columns} ${clause({ connector: 'filesystem', path: log, format: 'debezium-json' })};
      CREATE TABLE people ${columns} ${clause(database.options('people'))};
      CREATE TABLE podium (place BIGINT PRIMARY KEY NOT ENFORCED, product BIGINT) ${clause(database.options('podium'))};
      EXECUTE STATEMENT SET BEGIN
        INSERT INTO people SELECT * FROM log;
        INSERT INTO podium SELECT place, product FROM (
          SELECT product, ROW_NUMBER() OVER (ORDER BY latest DESC) AS place
          FROM (SELECT MOD(n, 7) AS product, MAX(n) AS latest FROM numbers GROUP BY MOD(n, 7))) WHERE place <= 7;
      END`,
    )
    t.equal(result.status, 0, result.err)
    t.strictSame(await database.sql('SELECT * FROM people ORDER BY id'), ['1\tc\t0', '2\ta\t1'])
    t.strictSame(
      await database.sql('SELECT product FROM podium ORDER BY place'),
      Array.from({ length: 7 }, (_, i) => `${(500 - i) % 7}`),
    )
  })

  await t.test('each row reaches its table or that of refused rows, once, in spite of kill -9', async (t) => {
    const COUNT = 600
    await database.sql('CREATE TABLE picky (n BIGINT CHECK (MOD(n, 10) <> 0)); CREATE TABLE refused (reason TEXT)')
    const script = `SET 'execution.checkpointing.interval' = '100 ms'; ${numbers(COUNT, 300)}
      CREATE TABLE refused (reason STRING) ${clause(database.options('refused'))};
      CREATE TABLE picky (n BIGINT) ${clause(database.options('picky', { 'sink.bad-rows.table': 'refused' }))};
      INSERT INTO picky SELECT n FROM numbers`
    const store = folderWith(t)
    const start = (parallelism) => launch(t, ['run', '--store', store, '--parallelism', parallelism, '-e', script])
    const written = async () => (await database.sql('SELECT n FROM picky')).map(Number)
    for (const parallelism of ['2', '1']) {
      const before = (await written()).length
      const child = start(parallelism)
      await eventually(async () => child.exitCode !== null || (await written()).length > before + 30)
      child.kill('SIGKILL')
      await child.ended
    }
    const last = start('2')
    t.equal(await last.ended, 0, last.err)
    const refused = (await database.sql('SELECT reason FROM refused')).map((reason) =>
      Number(/n=(\d+)$/.exec(reason)[1]),
    )
    t.strictSame(
      [...(await written()), ...refused].sort((a, b) => a - b),
      Array.from({ length: COUNT }, (_, i) => i + 1),
    )
  })

  await t.test('views are exact after kill -9, a rescale, and restarts of the database', async (t) => {
    const COUNT = 6000
    await database.sql(`CREATE TABLE sums (k BIGINT PRIMARY KEY, total BIGINT, n BIGINT); CREATE TABLE copies (n BIGINT);
      CREATE TABLE newest (n BIGINT PRIMARY KEY)`)
    const script = `SET 'execution.checkpointing.interval' = '100 ms'; ${numbers(COUNT, 1000)}
      CREATE TABLE sums (k BIGINT PRIMARY KEY NOT ENFORCED, total BIGINT, n BIGINT) ${clause(database.options('sums'))};
      CREATE TABLE copies (n BIGINT) ${clause(database.options('copies'))};
      CREATE TABLE newest (n BIGINT PRIMARY KEY NOT ENFORCED) ${clause(database.options('newest'))};
      EXECUTE STATEMENT SET BEGIN
        INSERT INTO sums SELECT MOD(n, 7), SUM(n), COUNT(*) FROM numbers GROUP BY MOD(n, 7);
        INSERT INTO copies SELECT n FROM numbers;
        INSERT INTO newest SELECT MAX(n) FROM numbers;
      END`
    const store = folderWith(t)
    const start = (parallelism) =>
      launch(t, ['run', '--store', store, '--parallelism', parallelism, '-e', script], {
        env: { TZ: 'Pacific/Chatham' },
      })
    const copied = async () => Number((await database.sql('SELECT COUNT(*) FROM copies'))[0])
    const progress = async (child) => {
      const before = await copied()
      await eventually(async () => child.exitCode !== null || (await copied()) > before + 200)
      t.equal(child.exitCode, null, child.err)
    }
    for (const parallelism of ['3', '1']) {
      const child = start(parallelism)
      await progress(child)
      child.kill('SIGKILL')
      await child.ended
    }
    await database.restart()
    const last = start('2')
    await progress(last)
    await database.restart()
    t.equal(await last.ended, 0, last.err)

    const all = Array.from({ length: COUNT }, (_, i) => i + 1)
    const groups = Array.from({ length: 7 }, (_, k) => all.filter((n) => n % 7 === k))
    t.strictSame(
      await database.sql('SELECT * FROM sums ORDER BY k'),
      groups.map((group, k) => [k, group.reduce((a, b) => a + b), group.length].join('\t')),
    )
    t.ok((await database.sql('SELECT n FROM copies ORDER BY n')).join() === all.join(), 'no row is lost or repeated')
    t.strictSame(await database.sql('SELECT n FROM newest'), [`${COUNT}`])
  })
})
