// Sorted maps against plain Maps, while their pages are packed, read back and held.
import assert from 'node:assert/strict'
import t from 'tap'
import { exactKey } from '#dist/shared/values/key.js'
import { dice } from '../operators/plain.js'
import { checkpoint, entriesOf, keyOf, setting } from './setting.js'

const SEEDS = Number(process.env.SEEDS ?? 4)
/** Either side of each size of a length, and of a slab. */
const TEXT_LENGTHS = [0, 3, 3, 3, 40, 40, 110, 130, 300]
const HUGE_TEXT = 17_000

const inOrder = (model) => [...model].sort(([a], [b]) => (a < b ? -1 : 1))

async function mapsAgree(t, seed) {
  const roll = dice(seed)
  const { open } = setting(t, seed % 2 ? 30_000 : 1 << 30)
  const models = Array.from({ length: seed % 4 < 2 ? 5 : 300 }, () => new Map())
  const randomKey = () => 'p'.repeat([0, 0, 20, 140][roll(4)]) + exactKey(roll(600))
  const randomValue = (step) => {
    const text = 'xé東'[roll(3)].repeat(roll(300) === 0 ? HUGE_TEXT : TEXT_LENGTHS[roll(TEXT_LENGTHS.length)])
    return [step, null, text, [step / 7, text]][roll(4)]
  }
  let state = await open()
  let maps = state.sorted('maps')

  for (let step = 0; step < 20_000; step++) {
    const number = roll(1 + roll(models.length))
    const namespace = keyOf(number)
    const model = models[number]
    const key = randomKey()
    if (roll(2)) assert.deepEqual(maps.get(namespace, key), model.get(key))
    const action = roll(100)
    if (action < 60) {
      model.set(key, randomValue(step))
      maps.set(namespace, key, model.get(key))
    } else if (action < 95) {
      model.delete(key)
      maps.delete(namespace, key)
    } else if (action < 97) {
      // A cursor gives its entry even after that is deleted, and goes on from there.
      const expected = inOrder(model).filter(([each]) => each >= key)
      const cursor = maps.ascending(namespace, key)
      for (const [each, value] of expected.slice(0, 8)) {
        assert.ok(cursor.next())
        maps.get(keyOf(roll(models.length)), key)
        if (roll(2) && model.delete(each)) maps.delete(namespace, each)
        assert.deepEqual([cursor.key, cursor.value], [each, value])
      }
      assert.equal(cursor.next(), expected.length > 8)
    } else if (action < 98 && model.size > 0) {
      const { keys, values } = maps.takeFirst(namespace, () => roll(4) > 0)
      const taken = keys.map((each, i) => [each, values[i]])
      assert.deepEqual(taken, inOrder(model).slice(0, keys.length))
      for (const each of keys) model.delete(each)
    } else assert.equal(maps.count(namespace), model.size)

    const event = roll(2000)
    if (event < 40) await state.makeRoom()
    else if (event < 44) await checkpoint(state)
    else if (event < 46) {
      const stored = await checkpoint(state)
      await state.close()
      state = await open(stored)
      maps = state.sorted('maps')
    }
  }
  for (const [number, model] of models.entries()) {
    assert.deepEqual(entriesOf(maps.ascending(keyOf(number))), inOrder(model))
    assert.deepEqual(entriesOf(maps.descending(keyOf(number))), inOrder(model).reverse())
    maps.clear(keyOf(number))
  }
  await checkpoint(state)
  t.equal(state.diskBytes, 0, 'no page is left behind')
}

for (let seed = 1; seed <= SEEDS; seed++)
  t.test(`sorted maps hold what plain Maps do (seed ${seed})`, (t) => mapsAgree(t, seed))

t.test('a tree whose pages were stored as plain values is read, changed and stored again', async (t) => {
  const { open } = setting(t, 1 << 20)
  const older = await open()
  const namespace = keyOf(1)
  const pages = older.values('maps')
  pages.set(namespace, [['', 'm'], [1, 2], 1, 2, 0])
  pages.set(namespace + exactKey(1), [['a', 'b'], [1, 2], 0, 0, 0])
  pages.set(namespace + exactKey(2), [['m'], [3], 0, 0, 0])
  const state = await open(await checkpoint(older))
  const expected = new Map(Object.entries({ a: 1, b: 2, m: 3 }))
  for (let n = 0; n < 200; n++) {
    expected.set(`n${n}`, n)
    state.sorted('maps').set(namespace, `n${n}`, n)
  }
  const restored = await open(await checkpoint(state))
  t.same(entriesOf(restored.sorted('maps').ascending(namespace)), inOrder(expected))
})
