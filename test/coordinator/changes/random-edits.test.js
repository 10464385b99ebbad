// Slow: it edits many running queries. SEED and ROUNDS in the environment choose others, and more.
import { readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { folderWith } from '../../support/folders.js'
import { dice } from '../../worker/operators/plain.js'
import { startCluster } from './cluster.js'
import { answerOf, edited, functionWith, onlyAppends, pick, randomQuery, sqlOf, TABLES } from './random-queries.js'

const SEED = Number(process.env.SEED ?? 1)
const ROUNDS = Number(process.env.ROUNDS ?? 8)
const EDITS = 4
const NAMED = "SET 'client.statement-name' = 'result';"

const TARGETS = {
  'a materialized table with a key': (sql) =>
    `CREATE OR ALTER MATERIALIZED TABLE result (k STRING NOT NULL, v BIGINT, PRIMARY KEY (k) NOT ENFORCED) AS ${sql}`,
  'a materialized table as it follows from the query': (sql) => `CREATE OR ALTER MATERIALIZED TABLE result AS ${sql}`,
  'a table with a key': (sql) =>
    `CREATE TABLE result (k STRING PRIMARY KEY NOT ENFORCED, v BIGINT); ${NAMED} INSERT INTO result ${sql}`,
  'a table of retractions': (sql) =>
    `CREATE TABLE result (k STRING, v BIGINT) WITH ('changelog.mode' = 'retract'); ${NAMED} INSERT INTO result ${sql}`,
}
const [KEYED_VIEW, DERIVED_VIEW, KEYED_TABLE] = Object.keys(TARGETS)

/** Sales and shops that go on changing, and a statement over them. */
async function business(t, roll, target) {
  const folder = folderWith(t)
  const sales = []
  const regions = new Map()
  const self = {
    folder,
    cluster: await startCluster(folder, { parallelism: 1 + roll(3) }),
    async trade() {
      const seconds = (i) => 3 * (sales.length + i)
      const sale = (_, i) => ({ shop: 'abcde'[roll(5)], item: 'abxy'[roll(4)], amount: roll(10), seconds: seconds(i) })
      const batch = Array.from({ length: 15 }, sale)
      const [shop, region] = ['abcd'[roll(4)], 'NSW'[roll(3)]]
      sales.push(...batch)
      regions.set(shop, region)
      const values = batch.map(({ shop, item, amount, seconds }) => `'${shop}', '${item}', ${amount}, ${seconds}`)
      await Promise.all([
        self.cluster.insert('sales', values),
        self.cluster.insert('shops', [`'${shop}', '${region}'`]),
      ])
    },
    submit(query, rebuilds) {
      writeFileSync(join(folder, 'scaled.js'), functionWith(query.factor))
      const declared = query.factor ? "CREATE OR REPLACE FUNCTION scaled AS 'scaled.js' LANGUAGE JAVASCRIPT;" : ''
      return self.cluster.run(`SET 'millrace.rebuild' = '${rebuilds}'; ${declared} ${TARGETS[target](sqlOf(query))}`)
    },
    async check(query, when) {
      await self.cluster.settle('result')
      const wanted = answerOf(query, sales, regions)
      t.same(await self.cluster.rows('SELECT k, v FROM result'), wanted, `${when}: ${JSON.stringify(query)}`)
    },
  }
  t.teardown(() => self.cluster.close())
  await self.cluster.run(TABLES)
  await self.trade()
  return self
}

const outcomes = { refused: 0, filled: 0, rebuilt: 0 }

for (let round = 0; round < ROUNDS; round++) {
  const target = Object.keys(TARGETS)[round % 4]
  t.test(`seed ${SEED + round}: edits of a query into ${target} give the new answer, or change nothing`, async (t) => {
    const roll = dice(SEED + round)
    // What an append-only query has written is final, so its edits have a test of their own.
    const usable = (make) => {
      const query = make()
      return target !== KEYED_VIEW && onlyAppends(query) ? usable(make) : query
    }
    const { trade, submit, check, cluster } = await business(t, roll, target)
    let query = usable(() => randomQuery(roll))
    await submit(query, false)
    for (let edit = 0; edit < EDITS; edit++) {
      await trade()
      const next = usable(() => edited(query, roll))
      const rebuilds = target.includes('materialized') || pick(roll, [true, false])
      const { record } = cluster.statements.get('result')
      const [outcome] = await Promise.all([submit(next, rebuilds).catch((error) => error), trade()])
      if (outcome instanceof Error) {
        if (rebuilds || outcome.code !== 'incompatible-state') throw outcome
        t.equal(cluster.statements.get('result').record, record, 'a refusal leaves the statement as it was')
        outcomes.refused++
      } else {
        query = next
        outcomes[/rebuilt beside/.test(outcome) ? 'rebuilt' : 'filled']++
      }
      await check(query, `after edit ${edit}`)
    }
    await trade()
    await check(query, 'with more input')
    t.same(cluster.warnings, [])
  })
}

t.test('the edits took each way', async (t) => t.ok(Object.values(outcomes).every(Boolean), JSON.stringify(outcomes)))

const SUMS = {
  least: 0,
  factor: null,
  window: null,
  key: 'shop',
  aggregate: 'SUM',
  join: null,
  having: 0,
  last: 'top 3',
}
const SWAPS = [
  ['a fill', KEYED_TABLE, { last: 'top 5' }, { last: 'top 2' }],
  ['a rebuild from the old state', KEYED_TABLE, { least: 3 }, { least: 6 }],
  ['a rebuild that follows its table', KEYED_VIEW, { least: 3 }, { least: 6 }],
  ['a rebuild into a new table', DERIVED_VIEW, { last: null }, { last: 'top 2' }],
]
/** Not the writes of the test's input, nor those that only tidy up or keep history. */
const STEP =
  /^(put statements\/result|create (state\/.*\/checkpoints|catalog|tables\/[^/]*\/start)|delete state\/.*\/runs)/

for (const [name, target, ...changes] of SWAPS) {
  t.test(`a crash at each step of ${name} leaves the old answer or the new`, async (t) => {
    const shop = await business(t, dice(SEED), target)
    let query = { ...SUMS, ...changes[1] }
    await shop.submit(query, true)
    await shop.cluster.close()
    const crashed = new Set()
    for (let hasCrashed = true; hasCrashed;) {
      // A step is named by its kind, and by the number of writes of the record before it. Each is crashed at once.
      let records
      const isCrash = (write) => {
        if (records === undefined || !STEP.test(write)) return false
        const step = `${write.replace(/\/[\w/.-]*?(checkpoints|runs|start|\d{12}).*/, ' $1').replace(/\d+$/, '')} after ${records}`
        if (write.startsWith('put statements')) records++
        return !crashed.has(step) && crashed.add(step)
      }
      shop.cluster = await startCluster(shop.folder, { isCrash })
      await shop.trade()
      await shop.cluster.settle('result')
      const next = { ...SUMS, ...changes.find((change) => sqlOf({ ...SUMS, ...change }) !== sqlOf(query)) }
      records = 0
      const isOver = () => shop.cluster.hasCrashed() || !Object.values(pending(shop.cluster)).some(Boolean)
      await Promise.race([shop.submit(next, true).catch(() => {}), shop.cluster.ended])
      while (!isOver()) await new Promise((resolve) => setTimeout(resolve, 5))
      records = undefined
      hasCrashed = shop.cluster.hasCrashed()
      await shop.cluster.close()

      shop.cluster = await startCluster(shop.folder)
      await shop.trade()
      await shop.cluster.settle('result')
      const { record } = shop.cluster.statements.get('result')
      if (record.sql.endsWith(sqlOf(next))) query = next
      else t.ok(hasCrashed)
      await shop.check(query, hasCrashed ? `after a crash before ${[...crashed].at(-1)}` : 'without a crash')
      const lineages = shop.cluster.statements.list().map((each) => each.record.lineage)
      const withState = (id) =>
        readdirSync(join(shop.folder, 'store/state', id), { recursive: true }).some((path) => /\d{12}$/.test(path))
      const leftOver = readdirSync(join(shop.folder, 'store/state')).filter(
        (id) => !lineages.includes(id) && withState(id),
      )
      t.same(leftOver, [])
      await shop.cluster.close()
    }
    t.ok(crashed.size >= 4, [...crashed].join(', '))
  })
}

function pending({ statements }) {
  const { rebuild, takeover } = statements.get('result').record
  return { rebuild, takeover }
}
