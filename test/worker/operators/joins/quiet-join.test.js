import t from 'tap'
import { EmbeddedConnection } from '#dist/library/embedded/embedded-connection.js'
import { observe } from '#dist/cli/sql-tests/answers.js'
import { files } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'
import { RoughCluster, startNetworks } from '../../../support/rough-cluster.js'
import { APPENDS, scripted } from '../../../support/scripted.js'
import { dice } from '../plain.js'

t.test('a join finds the rows that came while its other input was quiet, also after a crash', async (t) => {
  const roll = dice(1)
  const asks = (id) => id % 15_000 < 20
  const rows = Array.from({ length: 45_010 }, (_, id) => ({ id, k: roll(700), asks: asks(id) }))
  const baseDirectory = folderWith(t, { rows })
  const options = { batchRows: 1024, crashAt: { 25: 2 }, cacheBytes: 1 << 20 }
  const cluster = await RoughCluster.start(baseDirectory, await startNetworks(t), options)
  t.teardown(() => cluster.close())
  const connection = new EmbeddedConnection(cluster.coordinator.openSession())
  const execute = (sql) => connection.execute(sql, { baseDirectory, notify() {} })
  await execute(`CREATE TABLE t (id INT, k INT, asks BOOLEAN) ${files('rows')}`)
  const result = await execute(`SELECT a.id, b.latest FROM (SELECT * FROM t WHERE NOT asks) a
    LEFT JOIN (SELECT k, MAX(id) AS latest FROM t WHERE asks GROUP BY k) b ON a.k = b.k`)

  const latest = new Map(rows.filter(({ asks }) => asks).map(({ k, id }) => [k, id]))
  const expected = rows.filter(({ asks }) => !asks).map(({ id, k }) => `${id} | ${latest.get(k) ?? '<NULL>'}`)
  const seen = await observe(result)
  t.same([seen.stray, cluster.crashes], [undefined, 1])
  t.equal(seen.rows.join('\n'), expected.sort().join('\n'))
})

t.test('a join indexes a long list of such rows before it is probed, and keeps them in order', async (t) => {
  const cluster = await scripted(t)
  await cluster.start(`CREATE TABLE many (id INT, k INT) ${APPENDS}; CREATE TABLE few (k INT) ${APPENDS};
    CREATE TABLE pairs (id INT) ${APPENDS};
    INSERT INTO pairs SELECT id FROM many JOIN few USING (k)`)
  const ids = [...Array(75_000).keys()]
  cluster.append(
    'many',
    ids.map((id) => ({ id, k: 1 })),
  )
  await cluster.settle()
  await cluster.send('few', { k: 1 })
  t.equal(cluster.written.pairs.map(([, id]) => id).join(), ids.join())
})
