// Damages the recorded queries, and plans what is left. The result must be a plan or a user's error.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { tokenize } from '#dist/coordinator/sql/lexer.js'
import { MillraceError } from '#dist/shared/base/errors.js'
import { dice } from '../../worker/operators/plain.js'
import { embedded } from '../../support/embedded.js'

const FOLDER = join(import.meta.dirname, '../../conformance')
const read = (name) => readFileSync(join(FOLDER, name), 'utf8')
const { sql, cluster } = await embedded(t, FOLDER)
await sql(read('tables.sql'))
const connection = cluster.connect()
const outcome = (text) =>
  connection.execute(text, { baseDirectory: FOLDER, notify() {} }).then(
    () => 'planned',
    (error) => error,
  )

t.test('damaged SQL never crashes the parser or the planner', async (t) => {
  const roll = dice(Number(process.env.SEED ?? 1))
  const texts = readdirSync(FOLDER)
    .filter((name) => /^(?!functions-).*\.test\.sql$/.test(name))
    .map(read)
  const queries = texts.flatMap((text) => text.match(/^(SELECT|WITH)[^]*?;$/gm) ?? [])
  const corpus = queries.map((query) => tokenize(query).map(({ start, end }) => query.slice(start, end)))
  const pick = (items) => items[roll(items.length)]
  const crashes = new Map()
  let planned = 0
  for (let round = 0; round < Number(process.env.ROUNDS ?? 10_000); round++) {
    const words = [...pick(corpus)]
    for (let edits = 1 + roll(2); edits > 0; edits--) {
      const donor = pick([words, words, pick(corpus)])
      const from = roll(donor.length)
      words.splice(
        roll(words.length),
        roll(2),
        ...(roll(20) === 0 ? [pick([...'\'`"\\\0é/*?$'])] : donor.slice(from, from + pick([0, 1, 1, 1, 3, 8]))),
      )
    }
    const text = `EXPLAIN ${words.join(' ')}`
    const result = await outcome(text)
    if (result === 'planned') planned++
    else if (!(result instanceof MillraceError)) crashes.set(result.stack.split('\n').slice(0, 2).join(), text)
  }
  t.same([...crashes], [])
  t.ok(planned > 200, `${planned} of them still had a plan`)
})

t.test('SQL past a limit is refused, and SQL well above real use is not', async (t) => {
  const nested = (open, middle, close, depth) => open.repeat(depth) + middle + close.repeat(depth)
  const shapes = [
    (n) => `SELECT ${nested('(', 'i', ')', n)} FROM numbers`,
    (n) => `SELECT ${nested('ABS(', 'i', ')', n)} FROM numbers`,
    (n) => `SELECT ${nested('NOT ', 'flag', '', n)} FROM numbers`,
    (n) => `SELECT ${nested('', 'i', ' + 1', n)} FROM numbers`,
    (n) => `SELECT CAST(NULL AS ${nested('ARRAY<', 'INT', '>', n)})`,
    (n) => nested('SELECT i + i AS i FROM (', 'SELECT i FROM numbers', ')', n),
    (n) => nested('', 'SELECT i FROM numbers', ' UNION ALL SELECT id FROM texts', n),
  ]
  for (const shape of shapes) {
    t.equal(await outcome(`EXPLAIN ${shape(100)}`), 'planned', shape(2))
    t.match(await outcome(`EXPLAIN ${shape(20_000)}`), { code: 'limit-exceeded' })
  }
  const doubling = Array.from(
    { length: 40 },
    (_, n) => `t${n + 1} AS (SELECT i FROM t${n} UNION ALL SELECT i FROM t${n})`,
  )
  t.match(await outcome(`WITH t0 AS (SELECT i FROM numbers), ${doubling} SELECT * FROM t40`), {
    code: 'limit-exceeded',
  })
  t.match(await outcome(`SELECT ${nested('(', 'flag', ' BETWEEN FALSE AND TRUE)', 60)} FROM numbers`), {
    code: 'limit-exceeded',
  })
  t.match(await outcome(`SELECT '${'x'.repeat(9 << 20)}'`), { code: 'limit-exceeded' })
  t.equal(await outcome(`EXPLAIN SELECT i IN (${[...Array(50_000).keys()]}) FROM numbers`), 'planned')
})
