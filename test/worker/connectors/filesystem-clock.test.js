import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import t from 'tap'
import { FileSource } from '#dist/worker/connectors/filesystem/source.js'
import { folderWith } from '../../support/folders.js'

t.test("a watched folder is not quiet while another task's files arrive", async (t) => {
  const path = folderWith(t)
  const fields = [{ name: 'n', type: { kind: 'int' } }]
  const options = { connector: 'filesystem', path, format: 'json', 'source.monitor-interval': '5 ms' }
  const table = { name: 'drop', options, fields, primaryKey: [], partitionedBy: [], baseDirectory: path }
  const ending = new AbortController()
  t.teardown(() => ending.abort())
  const context = { parallelism: 2, positions: new Map(), timeZone: 'UTC', timesSilence: true, signal: ending.signal }
  // Numbered names are so alike that their checksums can cancel each other.
  const task = 1 - (crc32('part-0.json') % 2)
  const others = Array.from({ length: 8 }, (_, i) => `part-${i}.json`).filter((name) => crc32(name) % 2 !== task)
  const events = (await FileSource.open({ table, fields, metadata: [] }, { ...context, task })).events()
  const next = async () => (await events.next()).value

  const { quietSince } = await next()
  t.same(await next(), { kind: 'caught-up', quietSince })
  const writtenAt = Date.now()
  for (const name of others) writeFileSync(join(path, name), '{"n":1}')
  const after = await next()
  t.ok(after.kind === 'caught-up' && after.quietSince >= writtenAt)
})
