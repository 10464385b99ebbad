// The same answers, through checkpoints, crashes, rescales and LevelDB.
// Slow: it runs every recorded answer again, under rough conditions.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { runTestOn } from '#dist/cli/sql-tests/run-test.js'
import { readTestFile } from '#dist/cli/sql-tests/test-file.js'
import { folderWith } from '../support/folders.js'
import { RoughCluster, startNetworks } from '../support/rough-cluster.js'

const AT_ONCE = 8
const networks = await startNetworks(t)
// The files on single functions and on declarations hold no state, so they gain nothing here.
const names = readdirSync(import.meta.dirname).filter((file) =>
  /^(?!declarations|functions-(?!aggregates)).*\.test\.sql$/.test(file),
)

for (const name of names) {
  t.test(name, async (t) => {
    const { tests } = await readTestFile(join(import.meta.dirname, name))
    const folder = folderWith(t)
    const waiting = [...tests]
    let restored = 0
    const work = async () => {
      for (let test; (test = waiting.shift());) {
        const cluster = await RoughCluster.start(join(folder, `${test.line}`), networks)
        t.same((await runTestOn(cluster.coordinator, test, {})).problems, [], test.name)
        if (cluster.crashes > 0 && cluster.query.job.restarts > 0) restored++
        await cluster.close()
      }
    }
    await Promise.all(Array.from({ length: AT_ONCE }, work))
    const answered = tests.filter(({ expected }) => expected.kind !== 'error').length
    t.ok(restored >= 0.8 * answered, `${restored} of ${answered} queries read enough to be crashed and restored`)
  })
}
