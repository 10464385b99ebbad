import t from 'tap'
import { TableLog } from '#dist/shared/managed/table-log.js'
import { MemoryStore } from '#dist/coordinator/memory-store.js'

const STORAGE = { kind: 'log', id: 'a', name: 'orders', buckets: 1, distributedBy: [], changelog: 'append' }
const commitPath = (number) => `tables/a/commits/${String(number).padStart(12, '0')}`

const pieces = (...texts) =>
  texts.map((text) => async () => ({ chunks: [[Buffer.from(text)]], counts: [1], newest: 0 }))

/** `open` gives the log as another process would see it. */
async function newLog() {
  const store = new MemoryStore()
  const open = () => new TableLog(store, STORAGE)
  await open().create()
  const contents = async () => {
    const [log, texts] = [open(), []]
    for (let number = (await log.start()).number + 1, commit; (commit = await log.read(number)); number++)
      texts.push(commit.chunks[0][0].toString())
    return texts
  }
  return { store, open, contents }
}

t.test('writers that race, each with a stale twin, write every piece once and in order', async (t) => {
  const { open, contents } = await newLog()
  const writers = ['a', 'b', 'c']
  await Promise.all(
    [...writers, ...writers].map((name) => open().append(name, 1, pieces(`${name}1`, `${name}2`, `${name}3`), 0)),
  )
  const texts = await contents()
  for (const name of writers)
    t.same(
      texts.filter((text) => text[0] === name),
      [`${name}1`, `${name}2`, `${name}3`],
    )
})

t.test(
  'a writer that died within an epoch writes only the rest, even when retention has taken its commits',
  async (t) => {
    const { store, open, contents } = await newLog()
    await t.rejects(open().append('a', 7, [...pieces('a1', 'a2'), () => Promise.reject(new Error('died'))], 0))
    for (let epoch = 1; epoch <= 120; epoch++) await open().append('b', epoch, pieces('b'), epoch + 1)
    await open().expire(Infinity, 2)
    while (await open().purge());
    t.same(await store.list('tables/a/commits'), [121, 122].map(commitPath))
    for (let restarts = 0; restarts < 2; restarts++) await open().append('a', 7, pieces('a1', 'a2', 'a3'), 0)
    t.same(await contents(), ['b', 'b', 'a3'])
    t.same((await open().head()).ends, [123])
  },
)

t.test('an old log is opened and added to with few reads, and no listing', async (t) => {
  const { store, open } = await newLog()
  const writer = open()
  for (let epoch = 1; epoch <= 5000; epoch++) await writer.append('a', epoch, pieces('x'), epoch - 1)
  const reads = t.capture(store, 'get', store.get)
  const lists = t.capture(store, 'list', store.list)
  t.equal((await open().head()).number, 5000)
  t.ok(reads().length < 50)
  t.equal((await open().lastWhere(({ ends }) => ends[0] <= 1234)).number, 1234)
  t.ok(reads().length < 50)
  await writer.append('a', 5001, pieces('x'), 5000)
  t.ok(reads().length < 5)
  t.same(lists(), [])
})

t.test('a damaged commit is an error, and a lost one is not taken for the end', async (t) => {
  const { store, open } = await newLog()
  await open().append('a', 1, pieces('1', '2', '3', '4'), 0)
  await store.delete(commitPath(2))
  t.equal((await open().head()).number, 4)
  const bytes = await store.get(commitPath(3))
  bytes[bytes.length - 1] ^= 1
  await t.rejects(open().read(3), { code: 'damaged-store' })
})
