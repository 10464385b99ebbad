import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { eventually } from '../../lab/servers.js'
import { embedded, files, watched } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'

const MODULE = `
  import { aggregateFunction, asyncFunction, scalarFunction, tableFunction } from 'millrace'
  import { shout } from './shout.js'

  export const loud = scalarFunction({ parameters: ['STRING'], returns: 'STRING', evaluate: (text: string | null) => text && shout(text) })
  export const kinds = scalarFunction({
    parameters: ['BIGINT', 'DECIMAL(5, 2)', 'TIMESTAMP_LTZ(3)', 'MAP<STRING, ROW<d DATE>>'],
    returns: 'ROW<next BIGINT, text STRING, at TIMESTAMP_LTZ(3)>',
    evaluate: (n, price, at, days) => ({ next: n + 1n, text: price + days.get('k').d, at: new Date(at.getTime() + 1) }),
  })
  export const picky = scalarFunction({ parameters: ['INT', 'STRING'], returns: 'INT', evaluate(n) { if (n === 2) throw new Error('not two'); return n / 2 } })
  export const words = tableFunction({
    parameters: ['STRING'],
    returns: { word: 'STRING', size: 'INT' },
    *evaluate(text) { for (const word of text?.split(' ') ?? []) yield { word, size: word.length } },
  })
  export const sorted = aggregateFunction({
    parameters: ['INT'],
    returns: 'STRING',
    initial: () => new Set(),
    add: (seen, n) => seen.add(n),
    merge: (a, b) => new Set([...a, ...b]),
    result: (seen) => [...seen].sort().join(''),
  })
  let inFlight = 0
  export const crowd = asyncFunction({
    parameters: ['INT'],
    returns: 'INT',
    async evaluate(n) {
      const others = ++inFlight
      await new Promise((resolve) => n >= 0 && setTimeout(resolve, 20 - 5 * n))
      inFlight--
      return others
    },
  })`

const FILES = {
  'functions.ts': MODULE,
  'shout.js': 'export const shout = (text) => text.toUpperCase()',
  'broken.ts': 'export const a = 1\nexport const b = (',
  'in/0': [{ n: 1, s: 'a bc' }, { n: 2, s: 'def' }, { n: 3 }],
}
const create = (...names) =>
  names.map((name) => `CREATE FUNCTION ${name} AS './functions.ts' LANGUAGE JAVASCRIPT;`).join('')
const TABLE = `CREATE TABLE t (n INT, s STRING, ts AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR ts AS ts) ${files('in')};`

t.test('each kind of function runs on workers in other processes', async (t) => {
  const folder = folderWith(t, FILES)
  const { sql } = await embedded(t, folder, { workers: 2, stateCache: 0 })
  await sql(TABLE + create('loud', 'kinds', 'words', 'sorted', 'crowd', 'picky'))
  rmSync(join(folder, 'functions.ts'))

  t.same(await sql('SELECT LOUD(s) FROM t'), ['<NULL>', 'A BC', 'DEF'])
  t.same(
    await sql("SELECT kinds(9223372036854775806, 1.5, TO_TIMESTAMP_LTZ(0, 3), MAP['k', ROW(DATE '2024-02-29')])"),
    ['(9223372036854775807, 1.502024-02-29, 1970-01-01 00:00:00.001)'],
  )
  t.same(await sql('SELECT n, word, size FROM t LEFT JOIN LATERAL TABLE(words(s)) ON TRUE'), [
    '1 | a | 1',
    '1 | bc | 2',
    '2 | def | 3',
    '3 | <NULL> | <NULL>',
  ])
  const hops = "HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '1' SECOND, INTERVAL '2' SECOND)"
  t.same(await sql(`SELECT sorted(n) FROM ${hops} GROUP BY window_start, window_end`), ['1', '12', '23', '3'])
  t.same(await sql("SET 'table.exec.async-scalar.max-concurrent-operations' = '2'; SELECT n, crowd(n) FROM t"), [
    '1 | 1',
    '2 | 2',
    '3 | 2',
  ])

  await t.rejects(sql('SELECT picky(n, s) FROM t WHERE n > 1'), {
    code: 'user-function',
    message: "picky(2, 'def') failed: not two",
  })
  await t.rejects(sql('SELECT picky(n, s) FROM t'), {
    message: "picky(1, 'a bc') gave a wrong result: 0.5 is not a valid INT.",
  })
  await t.rejects(sql('SELECT sorted(CAST(c AS INT)) FROM (SELECT COUNT(*) AS c FROM t)'), {
    message: /sorted needs a retract method/,
  })
  await t.rejects(sql("SET 'table.exec.async-scalar.timeout' = '50 ms'; SELECT crowd(-1)"), {
    message: 'crowd(-1) failed: no answer came within 50 ms.',
  })
  await t.rejects(sql('SELECT loud(s, n) FROM t'), { hint: 'Call it as loud(STRING).' })
})

t.test('a function that gives a promise, or a table function that gives no iterable, is an error', async (t) => {
  const module = `import { scalarFunction, tableFunction } from 'millrace'
    const table = (evaluate) => tableFunction({ parameters: ['INT'], returns: { a: 'INT' }, evaluate })
    export const promised = table(async (a) => [{ a }])
    export const streamed = table(async function* (a) { yield { a } })
    export const single = table((a) => ({ a }))
    export const nothing = table(() => null)
    export const later = scalarFunction({ parameters: ['INT'], returns: 'INT', evaluate: async (a) => a })`
  const { sql } = await embedded(t, folderWith(t, { 'functions.ts': module }))
  await sql(create('promised', 'streamed', 'single', 'nothing', 'later'))
  const rowsOf = (name) => sql(`SELECT a FROM (VALUES (1)) AS v (n), LATERAL TABLE(${name}(n))`)
  const hint = /Only an asyncFunction may wait/

  await t.rejects(rowsOf('promised'), { message: /a promise is not an array or iterable of rows/, hint })
  await t.rejects(rowsOf('streamed'), { message: /AsyncGenerator.* is not an array or iterable of rows/, hint })
  await t.rejects(rowsOf('single'), { message: /\{ a: 1 \} is not an array or iterable of rows/ })
  t.same(await rowsOf('nothing'), [])
  await t.rejects(sql('SELECT later(1)'), {
    message: 'later(1) gave a wrong result: a promise is not a valid INT.',
    hint,
  })
})

t.test('a module that is no function is refused when it is named', async (t) => {
  const { sql } = await embedded(t, folderWith(t, FILES))
  const from = (module) => sql(`CREATE FUNCTION f AS '${module}' LANGUAGE JAVASCRIPT`)
  await t.rejects(from('./absent.ts'), { message: /absent\.ts/ })
  await t.rejects(from('./broken.ts'), { message: /^broken\.ts:2: / })
  await t.rejects(from('./functions.ts#lood'), { hint: "Did you mean 'loud'?" })
  await t.rejects(from('./shout.js#shout'), { message: /is no SQL function/ })
  await t.rejects(sql("CREATE FUNCTION j AS 'com.example.F'; SELECT j()"), { code: 'unsupported', message: /JAVA/ })
})

t.test('its code survives a restart without its file', async (t) => {
  const folder = folderWith(t, FILES)
  const store = join(folder, 'store')
  const first = await embedded(t, folder, { store })
  const sink = files('out', 'json', ", 'sink.rolling-policy.rollover-interval' = '1 ms'")
  await first.sql(`SET 'execution.checkpointing.interval' = '20 ms'; ${create('loud')}
    CREATE TABLE t (s STRING) ${watched('in')}; CREATE TABLE loud_out ${sink} AS SELECT loud(s) AS s FROM t`)
  await first.cluster.close()
  rmSync(join(folder, 'functions.ts'))
  writeFileSync(join(folder, 'in/1'), readFileSync(join(folder, 'in/0'), 'utf8').replace('def', 'later'))

  const { sql } = await embedded(t, folder, { store, resume: true })
  await eventually(async () => (await sql('SELECT * FROM loud_out')).includes('LATER'))
  t.same(await sql("SELECT loud('kept')"), ['KEPT'])
})
