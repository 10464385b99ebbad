// Slow: it starts the command many times.
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { folderWith } from '../support/folders.js'
import { launch, millrace } from '../support/millrace.js'

const run = (t, sql, ...flags) => millrace(t, ['run', '-e', sql, ...flags])
const lines = (text) => text.split(/\r?\n/).slice(0, -1)
const ENDLESS = "CREATE TABLE t (n INT) WITH ('connector' = 'datagen'); SELECT n FROM t"

t.test('csv and json give each change, and keep NULL apart from empty text', async (t) => {
  const inserts = ['a,b', '', null].map((word) => ({ op: 'c', after: { word, n: 1 } }))
  const update = { op: 'u', before: { word: 'a,b', n: 1 }, after: { word: 'a,b', n: 2 } }
  const path = join(folderWith(t, { 'in.json': [...inserts, update] }), 'in.json')
  const sql = `CREATE TABLE t (word STRING, n INT)
    WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'debezium-json'); SELECT * FROM t`
  const [csv, json] = await Promise.all(['csv', 'json'].map((form) => run(t, sql, '--output', form)))
  t.same(lines(csv.out), ['op,word,n', '+I,"a,b",1', '+I,"",1', '+I,,1', '-U,"a,b",1', '+U,"a,b",2'])
  t.same(lines(json.out).map(JSON.parse), [
    { op: '+I', row: { word: 'a,b', n: 1 } },
    { op: '+I', row: { word: '', n: 1 } },
    { op: '+I', row: { word: null, n: 1 } },
    { op: '-U', row: { word: 'a,b', n: 1 } },
    { op: '+U', row: { word: 'a,b', n: 2 } },
  ])
  t.same([csv.status, json.status], [0, 0])
})

t.test('a mistake is shown in its line, with the nearest name, and a stack only on request', async (t) => {
  const sql = 'CREATE VIEW v AS SELECT 1 AS amount;\nSELECT amonut FROM v'
  const [plain, debug] = await Promise.all([run(t, sql), run(t, sql, '--debug')])
  const [line, caret] = lines(plain.err).filter((line) => /SELECT amonut|\^/.test(line))
  t.equal(caret.indexOf('^'), line.indexOf('amonut'))
  t.match(plain.err, /-e:2:8[^]*amount/)
  t.notMatch(plain.err, /\n\s+at /)
  t.match(debug.err, /\n\s+at /)
  t.same([plain.status, plain.out], [1, ''])
})

t.test('wrong usage ends with status 2', async (t) => {
  for (const [args, message] of [
    [['run'], /nothing to run/],
    [['run', 'SELECT 1'], /put -e before it/],
    [['run', '-e', 'SELECT 1', '--output', 'xml'], /table, json, csv/],
  ])
    t.match(await millrace(t, args), { status: 2, err: message })
})

t.test('a script runs as Windows saves it, with variables, and with paths that start at its folder', async (t) => {
  const script = `-- Café\r\nCREATE TABLE t (s STRING)\r\nWITH ('connector' = 'filesystem', 'path' = '\${file}', 'format' = 'json');\r\nSELECT s || 'é\r\n' AS s FROM t;`
  const wide = Buffer.from(`\ufeff${script}`, 'utf16le')
  const scripts = { 'bom.sql': `\ufeff${script}`, 'le.sql': wide, 'be.sql': Buffer.from(wide).swap16() }
  const folder = folderWith(t, { ...scripts, 'in.json': [{ s: 'caf' }] })
  const paths = Object.keys(scripts).map((name) => join(folder, name))
  const { out } = await millrace(t, ['run', ...paths, '--var', 'file=in.json', '--output', 'json'])
  t.same(lines(out), Array(3).fill('{"op":"+I","row":{"s":"café\\n"}}'))
})

t.test('the line of a mistake is shown without the codes that would colour a terminal', async (t) => {
  const { err } = await millrace(t, ['run', '-e', 'SELECT \x1b[32m1'])
  t.match(err, '1 | SELECT \ufffd[32m1\n  |        ^\n')
})

t.test('a bad record is named by file, line and field', async (t) => {
  const cwd = folderWith(t, { 'in.json': [{ n: 1 }, { n: 'many' }] })
  const sql = "CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = 'in.json', 'format' = 'json'); TABLE t"
  t.match(await millrace(t, ['run', '-e', sql], { cwd }), {
    status: 1,
    err: /(?=[^]*in\.json.*2)(?=[^]*\bn\b)[^]*many/,
  })
})

t.test('an endless query ends quietly on Ctrl-C, and when its reader goes away', async (t) => {
  for (const stop of [(child) => child.kill('SIGINT'), (child) => child.stdout.destroy()]) {
    const child = launch(t, ['run', '-e', ENDLESS, '--output', 'json'])
    await eventually(() => child.out)
    stop(child)
    t.same([await child.ended, child.err], [0, ''])
  }
})

t.test('the first example counts each of its 600 orders once, also on two workers', async (t) => {
  const example = fileURLToPath(new URL('../../examples/first-window.sql', import.meta.url))
  const { status, out } = await millrace(t, ['run', example, '--workers', '2', '--output', 'json'])
  t.same([status, lines(out).reduce((sum, line) => sum + JSON.parse(line).row.orders, 0)], [0, 600])
})
