// Compares the operators with a plain evaluator on random input. SEEDS=100 runs more than the suite does.
// Slow: it runs each query through crashes and rescales.
import { join } from 'node:path'
import t from 'tap'
import { EmbeddedCluster } from '#dist/library/embedded/embedded-cluster.js'
import { EmbeddedConnection } from '#dist/library/embedded/embedded-connection.js'
import { observe } from '#dist/cli/sql-tests/answers.js'
import { rowLine } from '#dist/cli/sql-tests/test-file.js'
import { folderWith } from '../../support/folders.js'
import { RoughCluster, startNetworks } from '../../support/rough-cluster.js'
import { dice, randomChangelog, randomEvents } from './plain.js'
import { DELAY, FAMILIES } from './queries.js'

const SEEDS = Number(process.env.SEEDS ?? 8)
const networks = await startNetworks(t)

const changelog = (name) => `CREATE TABLE ${name} (id INT, k INT, v INT, PRIMARY KEY (id) NOT ENFORCED)
  WITH ('connector' = 'filesystem', 'path' = '${name}', 'format' = 'debezium-json')`
const stream = (name) => `CREATE TABLE ${name} (id INT, k INT, v INT, t INT, ts AS TO_TIMESTAMP_LTZ(t, 0),
  WATERMARK FOR ts AS ts - INTERVAL '${DELAY}' SECOND) WITH ('connector' = 'filesystem', 'path' = '${name}', 'format' = 'json')`
const TABLES = [...['a', 'b'].map(changelog), ...['x', 'y', 'late'].map(stream)]
const asLine = (row) => rowLine(row.map((cell) => (cell === null ? null : String(cell).toUpperCase())))

for (const [family, queriesOf] of Object.entries(FAMILIES)) {
  t.test(family, async (t) => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const roll = dice(seed)
      const rough = seed % 4 === 0
      const length = rough ? 60 : 20 + roll(300)
      const [a, b] = [randomChangelog(roll, length), randomChangelog(roll, length)]
      const [x, y, late] = [DELAY - 1, DELAY - 1, 4 * DELAY].map((disorder) => randomEvents(roll, length, disorder))
      const baseDirectory = folderWith(t, { a: a.changes, b: b.changes, x, y, late })
      for (const [i, [sql, expected]] of queriesOf(roll, { a: a.rows, b: b.rows, x, y, late }).entries()) {
        const cluster = rough
          ? await RoughCluster.start(join(baseDirectory, `${i}`), networks, {
              batchRows: 4 + roll(12),
              crashAt: { [1 + roll(3)]: 3 },
              cacheBytes: [0, 6000, 1e6][(seed / 4 + i) % 3],
            })
          : await EmbeddedCluster.start({ parallelism: 1 + roll(4), warn() {} })
        const connection = new EmbeddedConnection(cluster.coordinator.openSession())
        const execute = (text) => connection.execute(text, { baseDirectory, notify() {} })
        for (const table of TABLES) await execute(table)
        const { rows, stray } = await execute(sql)
          .then(observe)
          .finally(() => cluster.close())
        t.same({ rows, stray }, { rows: expected.map(asLine).sort(), stray: undefined }, `seed ${seed}: ${sql}`)
      }
    }
  })
}
