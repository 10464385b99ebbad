import { randomBytes } from 'node:crypto'
import t from 'tap'
import { Disk } from '#dist/worker/state/disk.js'
import { tidy } from '#dist/worker/state/tidy.js'
import { folderWith } from '../../support/folders.js'

const keyOf = (n) => Buffer.from([0, 0, 0, n >> 8, n & 0xff])
const memoryOf = (database) => Number(database.getProperty('leveldb.approximate-memory-usage'))
const put = (database, count, valueOf) =>
  database.batch(Array.from({ length: count }, (_, n) => ({ type: 'put', key: keyOf(n), value: valueOf(n) })))

async function open(t) {
  const disk = new Disk(folderWith(t))
  t.teardown(() => disk.destroy())
  return disk.open()
}

t.test('a small database sheds the old versions of its keys, from memory and from the disk', async (t) => {
  const database = await open(t)
  for (let round = 0; round < 3; round++) {
    for (let version = 0; version < 200; version++) await put(database, 50, () => Buffer.from(`${round}.${version}`))
    t.ok(memoryOf(database) > 200_000)
    await tidy(database)
    t.ok(memoryOf(database) < 20_000)
  }
  t.ok((await database.approximateSize(keyOf(0), keyOf(50))) < 5000)
  t.equal(String(database.getSync(keyOf(49))), '2.199')
})

t.test('a large one is not rewritten', async (t) => {
  const database = await open(t)
  await put(database, 15_000, () => randomBytes(100))
  await tidy(database)
  await put(database, 3000, () => randomBytes(100))
  await tidy(database)
  t.ok(memoryOf(database) > 300_000)
})
