import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { exactKey } from '#dist/shared/values/key.js'
import { scanSegment } from '#dist/worker/state/segments/reader.js'
import { eventually } from '../../lab/servers.js'
import { dice } from '../operators/plain.js'
import { checkpoint, entriesOf, evenly, keyOf, setting } from './setting.js'

const total = ({ segments }) => segments.reduce((sum, { bytes }) => sum + bytes, 0)

t.test('a sorted map agrees with a sorted array, through evictions and restores', async (t) => {
  const { memory, open } = setting(t, 20_000)
  const roll = dice(1)
  const model = new Map()
  let state = await open()
  for (let round = 0; round < 24; round++) {
    const map = state.sorted('map')
    for (let i = 0; i < 3000; i++) {
      // It grows to three levels, and then shrinks to nothing.
      const key = exactKey(roll(12_000) - 6000)
      if (roll(24) >= round) map.set(keyOf(1), key, model.set(key, i).get(key))
      else
        for (const doomed of [key, ...[...model.keys()].slice(0, i % 1000 === 0 ? 400 : 0)])
          map.delete(keyOf(1), (model.delete(doomed), doomed))
      if (i % 100 === 0 && memory.exceeded) await memory.makeRoom()
    }
    const sorted = [...model].sort(([a], [b]) => (a < b ? -1 : 1))
    const bound = exactKey(roll(12_000) - 6000)
    t.equal(String(entriesOf(map.ascending(keyOf(1), bound))), String(sorted.filter(([key]) => key >= bound)))
    t.equal(String(entriesOf(map.descending(keyOf(1), bound))), String(sorted.filter(([key]) => key < bound).reverse()))
    if (round % 3 === 0) state = await open(await checkpoint(state).finally(() => state.close()))
  }
  state.sorted('map').clear(keyOf(1))
  await checkpoint(state)
  t.equal(state.diskBytes, 0, 'no page is left behind')
})

t.test('state ten times the cache is all there, within the budget, at another parallelism', async (t) => {
  const { memory, open } = setting(t, 1 << 20)
  const state = await open()
  let peak = 0
  for (let n = 0; n < 50_000; n++) {
    state.values('v').set(keyOf(n), [n, -0, 2n ** 80n, 'x'.repeat(200)])
    if (n % 10 === 0 && memory.exceeded) await memory.makeRoom()
    peak = Math.max(peak, memory.bytes)
  }
  const stored = await checkpoint(state)
  t.ok(
    state.diskBytes > 10 * memory.budget && peak < 1.1 * memory.budget,
    `${state.diskBytes} bytes in a cache of at most ${peak}`,
  )
  const tasks = await Promise.all(evenly(3).map((groups) => open(stored, groups)))
  const owners = (n) => tasks.filter((task) => task.values('v').get(keyOf(n))?.[0] === n).length
  t.ok(Array.from({ length: 50_000 }, (_, n) => owners(n)).every((count) => count === 1))
  t.ok(Object.is(tasks[0].values('v').get(keyOf(0))[1], -0))
  t.equal(tasks[0].values('v').get(keyOf(0))[2], 2n ** 80n)
})

t.test('a checkpoint costs what changed, and a chain stays short', async (t) => {
  const state = await setting(t, 1 << 30).open()
  const values = state.values('v')
  for (let n = 0; n < 20_000; n++) values.set(keyOf(n), 'x'.repeat(100))
  const base = await checkpoint(state)
  t.same(await checkpoint(state), base, 'nothing, when nothing changed')

  values.set(keyOf(30_000), 'brief')
  values.delete(keyOf(30_000))
  t.same(await checkpoint(state), base, 'nothing, for an entry that came and went between barriers')

  for (let n = 0; n < 200; n++) values.set(keyOf(n * 100), 'y'.repeat(100))
  t.ok(total(await checkpoint(state)) - total(base) < 0.011 * total(base), 'a hundredth, for a hundredth of the keys')

  for (let epoch = 0; epoch < 100; epoch++) await checkpoint((values.set(keyOf(epoch), epoch), state))
  await eventually(async () => (await checkpoint(state)).segments.length < 20)
  for (let n = 0; n < 20_000; n++) values.delete(keyOf(n))
  await eventually(async () => (await checkpoint(state)).segments.length === 0)
})

t.test('large values that are written again and again stay right, and leave no garbage on the disk', async (t) => {
  const { memory, open, folder } = setting(t, 1 << 20)
  const [roll, model] = [dice(3), new Map()]
  const state = await open()
  const values = state.values('v')
  let wrong = 0
  for (let i = 0; i < 40_000; i++) {
    const n = roll(2000)
    wrong += Number(values.get(keyOf(n)) !== model.get(n))
    if (roll(10) === 0) values.delete(keyOf((model.delete(n), n)))
    else values.set(keyOf(n), model.set(n, `${i}`.padEnd([10, 200, 5000][roll(3)])).get(n))
    if (memory.exceeded) await memory.makeRoom()
    if (i % 3000 === 0) await checkpoint(state)
  }
  t.equal(wrong, 0)
  const restored = (await open(await checkpoint(state))).values('v')
  t.ok(Array.from({ length: 2000 }).every((_, n) => restored.get(keyOf(n)) === model.get(n)))
  const logs = () => readdirSync(folder).filter((name) => name.startsWith('values-'))
  const logged = () =>
    logs().reduce((sum, name) => sum + statSync(join(folder, name), { throwIfNoEntry: false })?.size, 0)
  // Some 60 MB were written, and the two states hold 3 MB each.
  await eventually(() => logged() < 25 << 20)
})

t.test('a table keeps little decoded of what is never read again, and much of what is', async (t) => {
  const { memory, open } = setting(t, 256 << 20)
  const state = await open()
  const values = state.values('v')
  const visit = async (count, action) => {
    for (let n = 0; n < count; n++) {
      action(keyOf(n))
      if (state.overBudget) await state.makeRoom()
    }
  }
  await visit(7000, (key) => values.set(key, 'x'.repeat(12_000)))
  t.ok(memory.heapBytes < 4 << 20, `${memory.heapBytes} bytes after a stream of new keys`)
  for (let round = 0; round < 2; round++) await visit(3000, (key) => values.get(key))
  t.ok(memory.heapBytes > 30_000_000, `${memory.heapBytes} bytes with 3,000 keys in use`)
})

t.test('small values stay decoded only if their keys come back soon', async (t) => {
  const { memory, open } = setting(t, 256 << 20)
  const values = (await open()).values('v')
  for (let n = 0; n < 20_000; n++) values.set(keyOf(n), [n])
  t.equal(memory.heapBytes, 0)
  const readAll = () => Array.from({ length: 1000 }, (_, n) => values.get(keyOf(n)))
  for (let round = 0; round < 4; round++) readAll()
  const before = readAll()
  const same = readAll().filter((value, n) => value === before[n]).length
  t.ok(same > 950, `${same} of 1,000 keys in use were not unpacked again`)
})

t.test('keys that come and go are all found, while the filter of those on disk is renewed', async (t) => {
  const state = await setting(t, 50_000).open()
  const values = state.values('v')
  let wrong = 0
  for (let n = 0; n < 40_000; n++) {
    values.set(keyOf(n), n)
    if (n >= 2000) wrong += Number(values.get(keyOf(n - 2000)) !== n - 2000)
    values.delete(keyOf(n - 2000 + (n < 2000 ? 1e6 : 0)))
    if (n % 200 === 0 && state.overBudget) await state.makeRoom()
  }
  t.equal(wrong, 0)
})

t.test('one hot key is no single huge value', async (t) => {
  const { open, files } = setting(t, 1 << 30)
  const state = await open()
  const map = state.sorted('rows')
  for (let n = 0; n < 100_000; n++) map.set(keyOf(1), exactKey(n), [n, 'x'.repeat(50)])
  const sizes = []
  for (const segment of (await checkpoint(state)).segments)
    for (const entry of scanSegment(segment, files)) while (entry.next()) sizes.push(entry.end - entry.valueStart)
  t.ok(sizes.length > 1000 && sizes.every((bytes) => bytes < 8000))
})
