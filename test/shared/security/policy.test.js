// The operator's switches.
// Slow: it starts clusters of processes.
import { cpSync, existsSync, readdirSync, symlinkSync } from 'node:fs'
import t from 'tap'
import { policyOf } from '#dist/cli/security.js'
import { setPolicy } from '#dist/shared/security/policy.js'
import { Cluster } from '../../support/cluster.js'
import { embedded, files, watched } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { millrace } from '../../support/millrace.js'

t.setTimeout(300_000)

const module = (body, head = '') => `import { scalarFunction } from 'millrace'; ${head}
  export default scalarFunction({ parameters: [], returns: 'INT', evaluate: () => ${body} })`

function site(t) {
  const root = folderWith(t, {
    'data/in/a.json': [{ n: 1 }],
    'data/mixed/a.json': [{ n: 1 }],
    'data/own.js': module('7'),
    'data/imports.js': module('rows.n', "import rows from '../data-private/b.json'"),
    'data-private/b.json': [{ n: 2 }],
    'data-private/f.js': module('2'),
    'secrets/password': 'planted',
    token: 'planted',
  })
  symlinkSync('../data-private', `${root}/data/folder-link`)
  symlinkSync('../../data-private/b.json', `${root}/data/mixed/b.json`)
  symlinkSync('../data-private/new', `${root}/data/dangling`)
  symlinkSync('in', `${root}/data/inner-link`)
  return root
}

function under(t, flags) {
  setPolicy(policyOf(flags))
  t.teardown(() => setPolicy(policyOf({})))
}

const table = (options) => `CREATE OR REPLACE TABLE t (n INT) ${options};`
const read = (path) => `${table(files(path))} SELECT * FROM t`
const write = (path, more) =>
  `${table(files(path, 'json', more))} SET 'table.dml-sync' = 'true'; INSERT INTO t VALUES (1)`
const call = (path) => `CREATE OR REPLACE FUNCTION f AS '${path}' LANGUAGE JAVASCRIPT; SELECT f()`
const OUTSIDE = { code: 'forbidden', message: /outside the folders/ }

t.test('--allow-files', { timeout: 300_000 }, async (t) => {
  const root = site(t)
  under(t, { allowFiles: [`${root}/data`], secretsDir: `${root}/secrets` })
  const { sql, statements } = await embedded(t, `${root}/data`, { store: `${root}/store` })

  await t.test('lets SQL use what is inside', async (t) => {
    for (const path of ['in', 'inner-link', 'in/*.json', '../data/in']) t.same(await sql(read(path)), ['1'], path)
    t.same(await sql(call('./own.js')), ['7'])
    await sql(write('out/deep'))
    t.same(await sql(read('out')), ['1'])
  })

  await t.test('confines sources and sinks', async (t) => {
    const paths = ['../data-private', `file://${root}/data-private`, 'folder-link', 'folder-link/b.json', 'dangling']
    for (const path of [...paths, 'mixed', 'mixed/*.json', '../*/b.json', '*/b.json', '../missing', '-', '/dev/stdin'])
      await t.rejects(sql(read(path)), OUTSIDE, path)
    for (const path of [...paths, 'dangling/below', 'folder-link/new']) await t.rejects(sql(write(path)), OUTSIDE, path)
    const marker = `, 'sink.partition-commit.policy.kind' = 'success-file',
      'sink.partition-commit.success-file.name' = '../../data-private/marker'`
    await t.rejects(sql(write('marked', marker)), OUTSIDE)
    t.same(readdirSync(`${root}/data-private`), ['b.json', 'f.js'])
  })

  await t.test('confines key stores and certificates, which may be among the secrets', async (t) => {
    const kafka = "'connector' = 'kafka', 'topic' = 't', 'properties.bootstrap.servers' = '127.0.0.1:1'"
    const uses = (path) => [
      ...['truststore', 'keystore'].flatMap((kind) => [
        `${kafka}, 'format' = 'json', 'properties.security.protocol' = 'SSL', 'properties.ssl.${kind}.location' = '${path}'`,
        `${kafka}, 'format' = 'avro-confluent', 'avro-confluent.url' = 'https://127.0.0.1:1',
          'avro-confluent.ssl.${kind}.location' = '${path}'`,
      ]),
      ...['sslrootcert', 'sslcert', 'sslkey'].map(
        (name) => `'connector' = 'jdbc', 'table-name' = 't', 'url' = 'jdbc:postgresql://127.0.0.1:1/d?${name}=${path}'`,
      ),
    ]
    for (const options of uses('folder-link/b.json')) await t.rejects(sql(table(`WITH (${options})`)), OUTSIDE)
    for (const options of uses('../secrets/password')) await t.resolves(sql(table(`WITH (${options})`)))
  })

  await t.test('confines the modules of functions, and their imports', async (t) => {
    for (const path of ['../data-private/f.js', 'folder-link/f.js', './imports.js'])
      await t.rejects(sql(call(path)), OUTSIDE, path)
  })

  await t.test("confines savepoints, but for the store's own", async (t) => {
    const start = (name, from) =>
      sql(`SET 'client.statement-name' = '${name}';
      ${from ? `SET 'execution.state-recovery.path' = '${from}';` : ''} INSERT INTO sums SELECT SUM(n) FROM t`)
    await sql(`RESET; ${table(watched('in'))} CREATE TABLE sums (n INT) WITH ('connector' = 'blackhole')`)
    await start('first')
    const own = await statements.savepoint('first')
    for (const copy of ['data/saved', 'data-private/saved']) cpSync(own, `${root}/${copy}`, { recursive: true })
    await t.resolves(start('second', own))
    await t.resolves(start('third', `${root}/data/saved`))
    for (const path of [`${root}/data/folder-link/saved`, `${own}/../../../data-private/saved`, 'other://bucket/saved'])
      await t.rejects(start('fourth', path), OUTSIDE, path)
  })
})

t.test('the secrets and the token are no data, even where all files are allowed', async (t) => {
  const root = site(t)
  under(t, { secretsDir: `${root}/secrets`, tokenFile: `${root}/token` })
  const { sql } = await embedded(t, root)
  for (const path of ['secrets', 'secrets/password', 'secr*/*', 'token'])
    await t.rejects(sql(read(path)), { code: 'forbidden', message: /cluster's secrets/ }, path)
  t.same(await sql(read('data-private/b.json')), ['2'])
})

t.test('--user-functions off refuses a new function, and one from the catalog', async (t) => {
  const root = site(t)
  const { sql } = await embedded(t, `${root}/data`)
  await sql(call('./own.js'))
  under(t, { userFunctions: 'off' })
  for (const script of [call('./own.js'), 'SELECT f()'])
    await t.rejects(sql(script), { code: 'forbidden', message: /turned off/ })
})

t.test('a worker holds to its own switches, whatever its coordinator allows', async (t) => {
  const root = site(t)
  const workerFlags = ['--allow-files', 'none', '--user-functions', 'off']
  const cluster = await Cluster.start(t, { store: `${root}/store`, workers: 1, workerFlags })
  for (const script of [read(`${root}/data/in`), read('-'), write(`${root}/data/out`)])
    await t.rejects(cluster.run(script), { message: /outside the folders/ })
  t.notOk(existsSync(`${root}/data/out`))
  await t.rejects(cluster.run(call(`${root}/data/own.js`)), { message: /turned off/ })
})

t.test('a coordinator refuses before any worker is asked', async (t) => {
  const root = site(t)
  const env = { MILLRACE_ALLOW_FILES: `${root}/data`, MILLRACE_USER_FUNCTIONS: 'off' }
  const cluster = await Cluster.start(t, { store: `${root}/store`, workers: 0, env })
  await t.rejects(cluster.run(read(`${root}/data-private`)), { message: /outside the folders/ })
  await t.rejects(cluster.run(call(`${root}/data/own.js`)), { message: /turned off/ })
})

t.test('child workers inherit the switches', async (t) => {
  // Only a worker lists the folder, and so finds the link.
  const args = ['run', '--workers', '2', '--allow-files', 'data', '-e', read('data/mixed')]
  t.match(await millrace(t, args, { cwd: site(t) }), { status: 1, err: /b\.json is outside the folders/ })
})
