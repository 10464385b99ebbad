import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { INT } from '#dist/shared/types/sql-type.js'
import { Splits } from '#dist/worker/runtime/splits.js'
import { eventually } from '../../lab/servers.js'
import { embedded, watched } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { fileTable, read } from './tables.js'

t.test('finished files are not opened again, and still give their watermark', async (t) => {
  const names = Array.from({ length: 200 }, (_, n) => `${n}.csv`)
  const files = Object.fromEntries([...names, 'new.csv'].map((name) => [name, '7']))
  const positions = new Map(names.map((name) => [name, [1, true]]))
  const { rows, events } = await read(fileTable(t, files, { n: INT }, { format: 'csv' }), { positions })
  t.strictSame(rows, [[7]])
  t.strictSame(
    events.map(({ kind }) => kind),
    ['finished', 'rows', 'finished'],
  )
  const splits = new Splits(names.map((split, n) => ({ split, position: [1, true], watermark: n === 77 ? 500 : n })))
  splits.finish(events[0])
  t.equal(splits.finishedWatermark, 500)
})

t.test('stats name a few of the files that wait, and every partition', async (t) => {
  const reported = (backlog) => {
    const splits = new Splits([])
    for (let n = 0; n < 1000; n++) splits.update({ split: `${n}`, position: 0, backlog })
    return splits.stats().length
  }
  t.same([reported(undefined), reported(0)], [100, 1000])
})

t.test('checkpoints forget the files that are gone, and no others', async (t) => {
  const folder = folderWith(t, { 'in/a': '{"n":1}', 'in/b': '{"n":2}', 'in/c': '{"n":3}' })
  const at = (name) => join(folder, name)
  const arrive = (name, n) => {
    writeFileSync(at('next'), `{"n":${n}}`)
    renameSync(at('next'), at(`in/${name}`))
  }
  const { sql, run, statements } = await embedded(t, folder, { store: at('store') })
  await sql(`SET 'client.statement-name' = 'copy'; SET 'execution.checkpointing.interval' = '20 ms';
    CREATE TABLE given (n INT) ${watched('in')}; CREATE TABLE kept (n INT); INSERT INTO kept SELECT * FROM given`)
  const remembers = (names) =>
    eventually(async () => {
      const manifest = await statements
        .get('copy')
        .job.spec.log.latest()
        .catch(() => undefined)
      const splits = Object.values(manifest?.nodes ?? {}).flatMap((node) => node.splits)
      return (
        splits
          .filter(({ position }) => position[1])
          .map(({ split }) => split)
          .sort()
          .join() === names
      )
    })
  await remembers('a,b,c')
  rmSync(at('in/a'))
  await remembers('b,c')

  await statements.stop('copy')
  renameSync(at('in'), at('unmounted'))
  mkdirSync(at('in'))
  await statements.resume('copy')
  await eventually(() => statements.get('copy').job.checkpoints.length > 5)
  rmSync(at('unmounted/b'))
  renameSync(at('unmounted'), at('in'))
  await remembers('c')
  arrive('b', 4)
  await remembers('b,c')
  await statements.stop('copy')
  const rows = await run(`SELECT n FROM kept /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */`)
  t.strictSame(rows.flat(), [1, 2, 3, 4])
})
