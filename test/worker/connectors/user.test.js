// Connectors that a user's module defines, and the example for Redis.
// Slow: it starts Redis, and kills processes.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { needsRedis, startRedis } from '../../lab/redis.js'
import { eventually } from '../../lab/servers.js'
import { embedded } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { launch } from '../../support/millrace.js'

const range = (count) => Array.from({ length: count }, (_, i) => i)

t.test('the example counts each play once, through crashes, rescales and a restart of Redis', needsRedis, async (t) => {
  const redis = await startRedis(t)
  const script = fileURLToPath(new URL('../../../examples/redis/scores.sql', import.meta.url))
  const cwd = folderWith(t)
  let count = 0
  const play = async () => {
    const commands = range(1000).map(
      () => `XADD plays:${count % 3 ? 'north' : 'south'} * player p${count % 7} points ${count++}`,
    )
    await redis.cli(...commands)
  }
  const copied = async () => Number((await redis.cli('XLEN plays:big'))[0])
  const playUntilCopied = async () => {
    const before = await copied()
    await play()
    await eventually(async () => (await copied()) > before)
  }
  const run = (parallelism) =>
    launch(t, ['run', script, '--store', 'store', '--parallelism', parallelism, '--var', `REDIS=${redis.url}`], { cwd })
  for (const parallelism of ['1', '3']) {
    const child = run(parallelism)
    await playUntilCopied()
    await play()
    child.kill('SIGKILL')
    await child.ended
  }
  const child = run('2')
  await playUntilCopied()
  await redis.restart()
  await play()
  const totals = range(7).map((player) => String(range(count).reduce((sum, n) => sum + (n % 7 === player ? n : 0), 0)))
  const scores = () => redis.cli(...range(7).map((player) => `HGET score:p${player} total`))
  await eventually(async () => (await copied()) >= count - 100 && (await scores()).join() === totals.join())
  child.kill('SIGINT')
  await child.ended
  t.match(child.err, /The connector redis_\w+ of table \w+ failed/)
  t.same(await scores(), totals)
  const lines = await redis.cli('XRANGE plays:big - +')
  const points = lines.flatMap((line, i) => (lines[i - 1] === 'points' ? Number(line) : []))
  t.equal(points.sort((a, b) => a - b).join(), range(count).slice(100).join())
})

const MODULE = `import { appendFileSync, existsSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { connector, MillraceError } from 'millrace'
const log = (name, value) => appendFileSync(new URL(name, import.meta.url), JSON.stringify(value) + '\\n')
const once = (name, url = new URL(name, import.meta.url)) => !existsSync(url) && !writeFileSync(url, '')

export const given = connector({
  options: { batches: null, unit: 'kg' },
  bounded: true,
  async *read({ options, columns }) { yield* new Function('options', 'columns', 'return ' + options.batches)(options, columns) },
})
export const upserts = connector({ ...given, changelog: 'upsert' })
export const numbers = connector({
  bounded: true,
  splits: () => ['0', '1', '2'],
  async *read(table, split, { next } = { next: 0 }) {
    for (; next < 9000; next += 1500) {
      await sleep(40)
      if (next === 4500 && once('read-' + split)) throw new Error('The line went dead')
      yield { rows: Array.from({ length: 1500 }, (_, i) => ({ n: 3 * (next + i) + Number(split) })), position: { next: next + 1500 } }
    }
  },
})
export const journal = connector({
  options: { fails: 'never' },
  changelog: 'retract',
  writer({ options, signal }) {
    log('opened', 1)
    signal.addEventListener('abort', () => log('closed', 1))
    return (changes, id) => {
      log('journal', { id, changes })
      if (options.fails === 'always') throw new Error('No such mailbox')
      if (options.fails === 'once' && changes.some(({ row }) => row.n === 20000) && once('write')) throw new Error('No answer')
    }
  },
})
export const ticking = connector({
  splits: () => ['busy', 'silent'],
  async *read({ signal }, split) {
    try {
      if (split === 'silent') await sleep(1e9, null, { signal })
      for (let n = 0; ; n++) yield { rows: [{ at: new Date(n * 100) }], position: n }
    } finally {
      log('left', split)
    }
  },
})
export const lost = connector({ async *read() { throw new MillraceError('data-loss', 'It is gone', { hint: 'Start afresh.' }) } })
export const eager = connector({ read: () => [] })
export const idle = connector({})
export const typed = connector({ options: { port: 1 }, writer() {} })`

t.test("connectors of one's own", async (t) => {
  const open = async (t, ...names) => {
    const folder = folderWith(t, { 'own.js': MODULE })
    const sql = await embedded(t, folder)
    await sql.run(
      `SET 'table.dml-sync' = 'true'; ${names.map((name) => `CREATE FUNCTION ${name} AS 'own.js' LANGUAGE JAVASCRIPT;`).join('')}`,
    )
    const logged = (name) => readFileSync(`${folder}/${name}`, 'utf8').trim().split('\n').map(JSON.parse)
    return { ...sql, logged }
  }

  await t.test('go on from their positions, and a repeat has the same id and rows', async (t) => {
    const { run, logged, notices } = await open(t, 'numbers', 'journal')
    await run(`SET 'execution.checkpointing.interval' = '20 ms'; SET 'parallelism.default' = '2';
      CREATE TABLE numbers (n INT) WITH ('connector' = 'numbers');
      CREATE TABLE journal (n INT, noise DOUBLE) WITH ('connector' = 'JOURNAL', 'fails' = 'once');
      INSERT INTO journal SELECT n, RAND() FROM numbers`)
    const batches = new Map(logged('journal').map(({ id, changes }) => [id, changes]))
    t.ok(batches.size < logged('journal').length, 'a batch was repeated')
    t.ok(logged('journal').every(({ id, changes }) => JSON.stringify(changes) === JSON.stringify(batches.get(id))))
    const written = [...batches.values()].flat().map(({ row }) => row.n)
    t.equal(written.sort((a, b) => a - b).join(), range(27_000).join())
    t.match(notices.join('\n'), /The connector numbers of table numbers failed: The line went dead \(at own.js:\d+\)/)
    await eventually(() => logged('closed').length === logged('opened').length)
  })

  await t.test('let a silent split go idle, and are ended with their query', async (t) => {
    const { run, logged } = await open(t, 'ticking')
    const counts = await run(`CREATE TABLE ticks (\`at\` TIMESTAMP_LTZ(3), WATERMARK FOR \`at\` AS \`at\`)
      WITH ('connector' = 'ticking', 'scan.watermark.idle-timeout' = '50 ms');
      SELECT COUNT(*) FROM TUMBLE(TABLE ticks, DESCRIPTOR(\`at\`), INTERVAL '1' SECOND) GROUP BY window_start, window_end LIMIT 2`)
    t.same(counts, [[10], [10]])
    await eventually(() => logged('left').length === 2)
  })

  await t.test('take options and changes, and are told what is wrong', async (t) => {
    const { run, logged } = await open(t, 'given', 'upserts', 'journal', 'lost', 'eager')
    const table = (columns, connector, more = '') =>
      `DROP TABLE IF EXISTS t; CREATE TABLE t (${columns}) WITH ('connector' = '${connector}'${more});`
    const yielding = (batch, columns = 'n INT', connector = 'given', more = '') =>
      table(columns, connector, `, 'batches' = '[${batch}]'${more}`)
    const read = (...args) => run(`${yielding(...args)} SELECT * FROM t`)
    t.same(await read('{ rows: [{ n: options.unit + columns[0].type }], position: 1 }', 'n VARCHAR(20) NOT NULL'), [
      ['kgSTRING'],
    ])
    const changes =
      '{ position: null, changes: [{ op: "+I", row: { k: 1, v: 2 } }, { op: "+U", row: { k: 1, v: 3 } }, { op: "-D", row: { k: 1 } }] }'
    await run(`${yielding(changes, 'k INT PRIMARY KEY NOT ENFORCED, v INT NOT NULL', 'upserts')}
      CREATE TABLE journal (v INT) WITH ('connector' = 'journal'); INSERT INTO journal SELECT v FROM t`)
    t.same(
      logged('journal').flatMap(({ changes }) => changes.map(({ op, row }) => op + row.v)),
      ['+I2', '-U2', '+U3', '-D3'],
    )

    const mixed = '{ rows: [{ n: 1 }, { n: "2" }, 3], position: "a" }'
    await t.rejects(read(mixed), { code: 'bad-record', message: /t@"a": column n: '2' is not a valid INT/ })
    t.same(await read(mixed, 'n INT', 'given', ", 'scan.bad-records' = 'skip'"), [[1]])
    await t.rejects(read('{ rows: [Promise.resolve({ n: 1 })], position: 1 }'), /the row is a promise/)
    await t.rejects(read('{ n: 1 }'), /yielded { n: 1 }, and not { rows, position }/)
    await t.rejects(read('{ rows: [] }'), /position undefined, which is not plain JSON/)
    await t.rejects(read('{ rows: [], position: [new Date(0)] }'), /not plain JSON/)
    await t.rejects(read(changes, 'k INT'), /with the changelog 'append' an op is one of \+I/)
    await t.rejects(read(changes, 'k INT', 'upserts'), /needs a primary key/)
    await t.rejects(read('', 'n INT', 'given', ", 'color' = 'red'"), {
      message: /Unknown option/,
      hint: /batches, unit/,
    })
    await t.rejects(run(`${table('n INT', 'given')} SELECT * FROM t`), /'batches' is required/)
    await t.rejects(run(`${table('n INT', 'lost')} SELECT * FROM t`), { code: 'data-loss', hint: 'Start afresh.' })
    await t.rejects(run(`${table('n INT', 'eager')} SELECT * FROM t`), /must give an async iterable/)
    await t.rejects(run('INSERT INTO t VALUES (1)'), /can only be read/)
    await t.rejects(run(`${table('n INT', 'journal', ", 'fails' = 'always'")} INSERT INTO t VALUES (1)`), {
      code: 'user-function',
      message: /No such mailbox/,
    })
    await t.rejects(run('SELECT given()'), { message: /is a connector/, hint: /'connector' = 'given'/ })
    await t.rejects(run("CREATE FUNCTION idle AS 'own.js' LANGUAGE JAVASCRIPT"), /neither a read nor a writer/)
    await t.rejects(run("CREATE FUNCTION typed AS 'own.js' LANGUAGE JAVASCRIPT"), /the text of a default or null/)
  })
})
