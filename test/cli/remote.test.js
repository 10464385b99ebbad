// Slow: it starts servers, and the command many times.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { eventually, freePorts } from '../lab/servers.js'
import { sequence, startApi } from '../support/api.js'
import { folderWith } from '../support/folders.js'

t.setTimeout(180_000)
const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

function millrace(args, { input = '', env } = {}) {
  return new Promise((resolve) => {
    const done = (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr })
    execFile(process.execPath, [MAIN, ...args], { env: { ...process.env, ...env } }, done).stdin.end(input)
  })
}

async function serve(t, store) {
  const child = spawn(process.execPath, [MAIN, 'serve', '--store', store, '--port', '0'])
  const exited = once(child, 'exit')
  t.teardown(() => (child.kill('SIGKILL'), exited))
  const [line] = await once(createInterface({ input: child.stderr }), 'line')
  return { url: `http://127.0.0.1:${JSON.parse(line).port}`, stop: () => (child.kill(), exited) }
}

t.test('a script prints the same on a cluster as embedded', async (t) => {
  const { url } = await startApi(t)
  const folder = folderWith(t, {
    'rows.jsonl': '{"id": 9223372036854775807, "x": -0.0}\n{"id": 1, "x": 1e300}\n',
    'script.sql': `SET 'table.local-time-zone' = 'Asia/Tokyo'; SET 'table.exec.mini-batch.size' = '5';
      CREATE TABLE t (id BIGINT, x DOUBLE) WITH ('connector' = 'filesystem', 'path' = '\${FILE}', 'format' = 'json');
      SELECT id, x, TO_TIMESTAMP_LTZ(0, 3), MAP[CAST(NULL AS INT), x'00'], INTERVAL '2' DAY FROM t;
      SELECT COUNT(*) FROM t; DESCRIBE t;
      SELECT idd FROM t`,
  })
  const args = ['run', join(folder, 'script.sql'), '--var', 'FILE=rows.jsonl', '--output', 'csv']
  const [local, remote] = await Promise.all([millrace(args), millrace([...args, '--cluster', url])])
  t.same(remote, local)
  t.match(remote, { status: 1, stdout: '+I,9223372036854775807,-0.0,1970-01-01 09:00:00.000,' })
  t.match(remote.stderr, /no effect.*error\[unknown-name\].*script.sql:5:14.*\^\^\^\nhint: Did you mean 'id'/s)
})

t.test('Ctrl-C cancels the query on the cluster', async (t) => {
  const { cluster, url } = await startApi(t)
  const child = spawn(process.execPath, [
    MAIN,
    'run',
    '--cluster',
    url,
    '-e',
    `${sequence('s', 1e9, 50)}; SELECT * FROM s`,
  ])
  await once(child.stdout, 'data')
  child.kill('SIGINT')
  t.same(await once(child, 'exit'), [0, null])
  await eventually(() => cluster.coordinator.queries.size === 0)
})

t.test('a cluster that is absent, or at odds with a flag, is named', async (t) => {
  const url = `http://127.0.0.1:${(await freePorts(1))[0]}`
  const absent = await millrace(['statements', 'list', '--cluster', url], { env: { MILLRACE_STORE: 'unused' } })
  t.match(absent, { status: 1, stderr: `error[unreachable]: Cannot reach the cluster at ${url}` })
  t.match(await millrace(['run', '-e', 'SELECT 1', '--cluster', url, '--workers', '2']), {
    status: 2,
    stderr: /--workers/,
  })
  t.match(await millrace(['statements', 'list', '--store', folderWith(t)]), { status: 1, stderr: /not a store/ })
})

t.test('statements outlive the command that started them, and the server too', async (t) => {
  const store = join(folderWith(t), 'store')
  let server = await serve(t, store)
  const statements = (...args) => millrace(['statements', ...args, '--cluster', server.url])
  const stored = (...args) => millrace(['statements', ...args, '--store', store])
  const json = async (result) =>
    (await result).stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line))
  const sinks = ['a', 'b'].map((name) => `CREATE TABLE ${name} WITH ('connector' = 'blackhole') AS SELECT * FROM s`)
  const started = await millrace(['run', '--cluster', server.url, '-e', [sequence('s', 1e9, 50), ...sinks].join(';')])
  t.same(started, { status: 0, stdout: '', stderr: 'statement: a\nstatement: b\n' })
  t.match(await (await fetch(`${server.url}/metrics`)).text(), /millrace_source_lag_records\{statement="a"/)

  t.match(await statements('stop', 'b'), { status: 0, stdout: 'b: stopped\n' })
  t.match((await stored('list')).stdout, /^a +running .*\nb +stopped +generator-0@\d+ +CREATE TABLE b/m)
  t.match(await stored('delete', 'b'), { status: 1, stderr: /may be in use/ })
  t.same(await server.stop(), [0, null], 'reading the store did not fence the server')

  server = await serve(t, store)
  const [stopped, ...others] = await json(statements('list', '--status', 'stopped', '--output', 'json'))
  t.same([stopped.name, others], ['b', []])
  await eventually(async () => /^Status: +running$/m.test((await statements('show', 'a')).stdout))
  const [{ keptEpochs }] = await json(statements('show', 'b', '--output', 'json'))
  t.match(await statements('resume', 'b', '--from', String(keptEpochs[0])), { stdout: 'b: running\n' })
  t.match(await statements('delete', 'a'), { status: 0 })
  t.match(await statements('show', 'a'), { status: 1, stderr: /error\[not-found\]/ })
  await server.stop()

  t.match(await stored('resume', 'b'), { status: 2 })
  t.match(await stored('delete', 'b'), { status: 0 })
  t.same(await json(stored('list', '--output', 'json')), [])
})

t.test('a shell without a terminal goes on after an error', async (t) => {
  const input = "SELECT nope;\nSELECT ';\n' AS a\n;\nSELECT 2 AS b"
  const { status, stdout } = await millrace(['shell', '--output', 'json'], { input })
  t.same([status, stdout], [1, '{"op":"+I","row":{"a":";\\n"}}\n{"op":"+I","row":{"b":2}}\n'])
})
