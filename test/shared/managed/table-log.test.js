import t from 'tap'
import { TableLog } from '#dist/shared/managed/table-log.js'
import { DocumentFormat } from '#dist/shared/store/documents.js'
import { MemoryStore } from '#dist/coordinator/memory-store.js'

const STORAGE = { kind: 'log', id: 'a', name: 'orders', buckets: 1, distributedBy: [], changelog: 'append' }
const commitPath = (number) => `tables/a/commits/${String(number).padStart(12, '0')}`

const pieces = (...texts) =>
  texts.map((text) => async () => ({ chunks: [[Buffer.from(text)]], counts: [1], newest: 0 }))

const append = (log, writer, epoch, appends, after, tasks = 1) =>
  log.append({ sinkId: writer.split('-')[0], writer, epoch, tasks, appends, after })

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
    [...writers, ...writers].map((name) => append(open(), name, 1, pieces(`${name}1`, `${name}2`, `${name}3`), 0)),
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
    await t.rejects(append(open(), 'a', 7, [...pieces('a1', 'a2'), () => Promise.reject(new Error('died'))], 0))
    for (let epoch = 1; epoch <= 120; epoch++) await append(open(), 'b', epoch, pieces('b'), epoch + 1)
    await open().expire(Infinity, 2)
    while (await open().purge());
    t.same(await store.list('tables/a/commits'), [121, 122].map(commitPath))
    for (let restarts = 0; restarts < 2; restarts++) await append(open(), 'a', 7, pieces('a1', 'a2', 'a3'), 0)
    t.same(await contents(), ['b', 'b', 'a3'])
    t.same((await open().head()).ends, [123])
  },
)

t.test('an old log is opened and added to with few reads, and no listing', async (t) => {
  const { store, open } = await newLog()
  const writer = open()
  for (let epoch = 1; epoch <= 5000; epoch++) await append(writer, 'a', epoch, pieces('x'), epoch - 1)
  const reads = t.capture(store, 'get', store.get)
  const lists = t.capture(store, 'list', store.list)
  t.equal((await open().head()).number, 5000)
  t.ok(reads().length < 100)
  t.equal((await open().lastWhere(({ ends }) => ends[0] <= 1234)).number, 1234)
  t.ok(reads().length < 100)
  await append(writer, 'a', 5001, pieces('x'), 5000)
  t.ok(reads().length < 8)
  t.same(lists(), [])
})

t.test('a damaged commit is an error, and a lost one is not taken for the end', async (t) => {
  const { store, open } = await newLog()
  await append(open(), 'a', 1, pieces('1', '2', '3', '4'), 0)
  await store.delete(commitPath(2))
  t.equal((await open().head()).number, 4)
  const bytes = await store.get(commitPath(3))
  bytes[bytes.length - 1] ^= 1
  await t.rejects(open().read(3), { code: 'damaged-store' })
})

const upTo = (count) => Array.from({ length: count }, (_, i) => `${i + 1}`)

/** A log whose commits hold their own numbers. */
async function longLog(count) {
  const log = await newLog()
  await append(log.open(), 'a', 1, pieces(...upTo(count)), 0)
  return log
}

async function mergeAll(log) {
  while (await log.merge());
}

t.test('old commits are merged, and are read, searched and expired as before', async (t) => {
  const { store, open, contents } = await longLog(450)
  await mergeAll(open())
  t.equal((await store.list('tables/a/commits')).length, 150)
  t.equal((await store.list('tables/a/bundles')).length, 3)
  t.same(await contents(), upTo(450))
  t.equal((await open().lastWhere(({ ends }) => ends[0] <= 123)).number, 123)
  await open().expire(Infinity, 3 * 200)
  while (await open().purge());
  t.same(await contents(), upTo(450).slice(250))
  t.equal((await store.list('tables/a/bundles')).length, 1)
  await append(open(), 'a', 1, pieces(...upTo(451)), 0)
  t.equal((await open().head()).number, 451)
})

t.test('a merge that dies at any write loses nothing, and the next one finishes it', async (t) => {
  for (const lastWrite of [0, 1, 2, 3, 50, 101, 102]) {
    const { store, open, contents } = await longLog(200)
    let writes = 0
    const dying =
      (method) =>
      (...args) =>
        writes++ < lastWrite ? store[method](...args) : Promise.reject(new Error('died'))
    const doomed = {
      get: (path) => store.get(path),
      put: dying('put'),
      create: dying('create'),
      delete: dying('delete'),
    }
    await t.rejects(new TableLog(doomed, STORAGE).merge(), /died/)
    await append(open(), 'b', 1, pieces('201'), 200)
    t.same(await contents(), upTo(201))
    await mergeAll(open())
    t.same(await contents(), upTo(201))
    t.equal((await store.list('tables/a/commits')).length, 101)
  }
})

t.test('a writer that is frozen across a merge writes its rows once', async (t) => {
  for (const freezes of ['before its write', 'after its write']) {
    const { store, open, contents } = await newLog()
    let others = async () => {
      others = async () => {}
      await append(open(), 'a', 1, pieces(...upTo(200)), 0)
      await mergeAll(open())
    }
    const create = async (path, bytes) => {
      if (freezes === 'before its write') await others()
      const created = await store.create(path, bytes)
      if (freezes === 'before its write') t.equal((await contents())[0], '1', 'no reader takes the late file')
      await others()
      return created
    }
    const frozen = { get: (path) => store.get(path), delete: (path) => store.delete(path), create }
    await append(new TableLog(frozen, STORAGE), 'b', 1, pieces('b'), 0)
    t.same(await contents(), freezes === 'before its write' ? [...upTo(200), 'b'] : ['b', ...upTo(200)], freezes)
  }
})

t.test('a lost bundle is not taken for the end', async (t) => {
  const { store, open } = await longLog(200)
  await mergeAll(open())
  await store.delete((await store.list('tables/a/bundles'))[0])
  t.equal((await open().head()).number, 200)
})

t.test('a log of the first format is merged, and then refused by readers of that format', async (t) => {
  const { store, open, contents } = await longLog(200)
  const first = new DocumentFormat('MRls', 1, '')
  await store.put('tables/a/start', first.encode({ mark: await open().start(), purged: 0 }))
  await mergeAll(open())
  t.same(await contents(), upTo(200))
  await t.rejects(first.read(store, 'tables/a/start'), { code: 'incompatible-state' })
})

t.test('the log is settled only where every checkpoint is there whole', async (t) => {
  const { open } = await newLog()
  const settled = async () => (await open().settled()).number
  await append(open(), 'a-0', 1, pieces('1'), 0)
  t.equal(await settled(), 1)

  await append(open(), 'a-0', 2, pieces('2', '3'), 1, 2)
  await append(open(), 'a-0', 2, pieces('2', '3'), 1, 2)
  await append(open(), 'b-0', 1, pieces('4'), 1)
  await t.rejects(append(open(), 'a-1', 2, [...pieces('5'), () => Promise.reject(new Error('died'))], 1, 2))
  t.equal(await settled(), 1, 'not while a task has more to write, however often another repeats itself')
  await append(open(), 'a-1', 2, pieces('5', '6'), 1, 2)
  t.equal(await settled(), 6)

  await append(open(), 'a-0', 3, pieces('7'), 6, 2)
  await open().abandon('b')
  t.equal(await settled(), 6)
  await open().abandon('a')
  t.same((await open().settled()).ends, [7], 'a statement that is deleted holds nothing up')
})
