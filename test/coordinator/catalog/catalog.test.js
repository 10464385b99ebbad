import t from 'tap'
import { Catalog, DEFAULT_NAMESPACE } from '#dist/coordinator/catalog/catalog.js'

function countingStore() {
  const objects = new Map()
  const store = {
    location: 'memory',
    objects,
    written: 0,
    get: async (path) => objects.get(path),
    list: async () => [...objects.keys()].sort(),
    delete: async (path) => void objects.delete(path),
    async create(path, bytes) {
      if (objects.has(path)) return false
      objects.set(path, bytes)
      store.written += bytes.length
      return true
    },
  }
  return store
}

async function open(store) {
  const catalog = new Catalog(store, async () => {})
  await catalog.load()
  return catalog
}

const model = (n) => ({ kind: 'model', name: [...DEFAULT_NAMESPACE, `m${n}`], input: [], output: [], options: {} })
const change = (catalog, method, n) => catalog.change((draft) => draft.definitions[method](model(n)) ?? true)
const names = (catalog) => catalog.contents.definitions.all.map(({ name }) => name[2]).sort()

t.test('the bytes that are written grow in line with the number of definitions', async (t) => {
  const store = countingStore()
  const catalog = await open(store)
  for (let n = 0; n < 500; n++) await change(catalog, 'set', n)
  const forFirst = store.written
  for (let n = 500; n < 2000; n++) await change(catalog, 'set', n)
  t.ok(store.written < 5 * forFirst, 'four times as many, where writing the whole catalog each time gives sixteen')
  t.ok(store.objects.size < 150)
})

t.test('a catalog opens as it was left, after any change', async (t) => {
  const store = countingStore()
  let catalog = await open(store)
  const expected = new Set()
  for (let n = 0; n < 400; n++) {
    const drops = n % 4 === 3
    await change(catalog, drops ? 'delete' : 'set', drops ? n - 2 : n)
    if (drops) expected.delete(`m${n - 2}`)
    else expected.add(`m${n}`)
    if (n % 7 > 0) continue
    catalog = await open(store)
    t.same(names(catalog), [...expected].sort())
  }
})

t.test('a change that loses the race is refused, and leaves no trace', async (t) => {
  const store = countingStore()
  const winner = await open(store)
  const loser = await open(store)
  await change(winner, 'set', 1)
  await t.rejects(change(loser, 'set', 2), { code: 'fenced' })
  t.same(names(loser), ['m1'])
})
