import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { TableLog } from '#dist/shared/managed/table-log.js'
import { openStore } from '#dist/shared/store/open-store.js'
import { packChunk } from '#dist/shared/managed/chunk.js'
import { eventually } from '../../lab/servers.js'
import { BOUNDED, embedded } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'

t.test('the coordinator merges the commits of a table without a retention, while it is read', async (t) => {
  const store = folderWith(t)
  const first = await embedded(t, '/', { store })
  await first.sql("CREATE TABLE counts (n INT) WITH ('changelog.mode' = 'retract')")
  await first.close()
  const [id] = readdirSync(join(store, 'tables'))
  const appends = Array.from({ length: 200 }, (_, n) => async () => ({
    chunks: [[packChunk({ rows: [[n]], kinds: null })]],
    counts: [1],
    newest: 0,
  }))
  await new TableLog(await openStore(store), { id, name: 'counts', buckets: 1 }).append({
    sinkId: 'a',
    writer: 'a',
    epoch: 1,
    tasks: 1,
    appends,
    after: 0,
  })

  const { run } = await embedded(t, '/', { store })
  const totals = () => run(`${BOUNDED} SELECT COUNT(*), SUM(n) FROM counts`)
  t.strictSame(await totals(), [[200, 19_900]])
  await eventually(() => readdirSync(join(store, 'tables', id, 'commits')).length === 100)
  t.strictSame(await totals(), [[200, 19_900]])
})
