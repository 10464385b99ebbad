// Feeds changelogs as real systems send them through random chains of operators. SEEDS=200 runs more than the suite does.
// Slow: it runs each chain six times.
import t from 'tap'
import { DEBEZIUM, retracted, scripted, sorted, tombstone, upserted, UPSERTS } from '../../support/scripted.js'
import { randomChain } from './chains.js'
import { dice } from './plain.js'

const SEEDS = Number(process.env.SEEDS ?? 16)
const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1)
const COLUMNS = '(id INT, k INT, v INT, PRIMARY KEY (id) NOT ENFORCED)'

/** Changes to `a` in Debezium's form and to `b` as upserts. Each has its table, its record, and the row that it leaves. */
function randomChanges(roll) {
  const rows = { a: new Map(), b: new Map() }
  const changes = []
  while (changes.length < 45) {
    // After a restart, a connector sends its last few changes again.
    if (roll(10) === 0) changes.push(...changes.slice(-1 - roll(4)))
    const table = roll(2) === 0 ? 'a' : 'b'
    const id = roll(7)
    const before = rows[table].get(id) ?? null
    const orNull = (value) => (roll(8) === 0 ? null : value)
    const after = roll(4) === 0 ? null : { id, k: orNull(roll(5)), v: orNull(roll(14) - 3) }
    rows[table].set(id, after)
    // By default Postgres sends no old row with an update, and only the key with a deletion.
    const isFull = before !== null && roll(2) === 0
    const debezium = after
      ? { before: isFull ? before : null, after, op: before ? 'u' : 'c' }
      : { before: isFull ? before : { id, k: null, v: null }, after, op: 'd' }
    changes.push({ table, id, after, record: table === 'a' ? debezium : (after ?? tombstone({ id })) })
  }
  return changes
}

function tablesAfter(changes) {
  const rows = { a: new Map(), b: new Map() }
  for (const { table, id, after } of changes) rows[table].set(id, after)
  return { a: [...rows.a.values()].filter(Boolean), b: [...rows.b.values()].filter(Boolean) }
}

async function start(t, sql, parallelism) {
  const cluster = await scripted(t, { parallelism })
  await cluster.start(`
    CREATE TABLE a ${COLUMNS} ${DEBEZIUM}; CREATE TABLE b ${COLUMNS} ${UPSERTS};
    CREATE TABLE keyed ${COLUMNS} ${UPSERTS}; CREATE TABLE changes (id INT, k INT, v INT) ${DEBEZIUM};
    CREATE TABLE copy_a ${COLUMNS} ${UPSERTS}; CREATE TABLE copy_b ${COLUMNS} ${UPSERTS};
    EXECUTE STATEMENT SET BEGIN
      INSERT INTO keyed ${sql}; INSERT INTO changes ${sql};
      INSERT INTO copy_a SELECT * FROM a; INSERT INTO copy_b SELECT * FROM b;
    END`)
  return cluster
}

/** Gives the first thing that is wrong, if anything is. */
async function rowByRow(cluster, changes, evaluate) {
  let before = []
  for (const [i, { table, record }] of changes.entries()) {
    const seen = cluster.written.keyed?.length ?? 0
    await cluster.send(table, record)
    const after = sorted(evaluate(tablesAfter(changes.slice(0, i + 1))))
    const stays = (id) => [before, after].every((rows) => rows.some(([other]) => other === id))
    const fresh = cluster.written.keyed?.slice(seen) ?? []
    const needless = fresh.find(([symbol, id]) => symbol === '-D' && stays(id))
    if (needless) return { change: i, record, needless }
    if (new Set(fresh.map(([, id]) => id)).size < fresh.length) return { change: i, record, repeats: fresh }
    const rows = upserted(cluster.written.keyed)
    if (JSON.stringify(rows) !== JSON.stringify(after)) return { change: i, record, rows, expected: after }
    before = after
  }
}

for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
  const roll = dice(7919 * seed)
  const { sql, evaluate } = randomChain(roll)
  const changes = randomChanges(roll)
  const tables = tablesAfter(changes)
  const expected = sorted(evaluate(tables))
  const copied = (name) => sorted(tables[name].map(({ id, k, v }) => [id, k, v]))

  t.test(`seed ${seed}: ${sql.replace(/\s+/g, ' ')}`, async (t) => {
    for (const parallelism of [1, 2, 5]) {
      for (const pace of ['row by row', 'all at once']) {
        const way = `${pace}, at parallelism ${parallelism}`
        const cluster = await start(t, sql, parallelism)
        if (pace === 'row by row') t.same(await rowByRow(cluster, changes, evaluate), undefined, `each change, ${way}`)
        else
          for (const name of ['a', 'b'])
            cluster.append(
              name,
              changes.filter(({ table }) => table === name).map(({ record }) => record),
            )
        await cluster.end()
        await cluster.close()
        const { keyed, changes: changelog, copy_a: a, copy_b: b } = cluster.written
        t.strictSame(
          [upserted(keyed), retracted(changelog), upserted(a), upserted(b)],
          [expected, expected, copied('a'), copied('b')],
          way,
        )
      }
    }
  })
}
