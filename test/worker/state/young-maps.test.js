// Short-lived maps against plain Maps, whether they are in memory or in their trees.
import assert from 'node:assert/strict'
import t from 'tap'
import { exactKey } from '#dist/shared/values/key.js'
import { dice } from '../operators/plain.js'
import { checkpoint, entriesOf, keyOf, setting } from './setting.js'

for (const budget of [20_000, 1 << 30]) {
  t.test(`they agree with Maps through clears and restores, within ${budget} bytes`, async (t) => {
    const roll = dice(budget)
    const { open, memory } = setting(t, budget)
    const models = Array.from({ length: 20 }, () => new Map())
    let state = await open()
    let maps = state.shortLived('maps')
    for (let step = 0; step < 30_000; step++) {
      const number = roll(models.length)
      const [namespace, model, key] = [keyOf(number), models[number], exactKey(roll(200))]
      assert.equal(maps.get(namespace, key), model.get(key))
      model.set(key, step)
      maps.set(namespace, key, step)
      if (roll(300) === 0) {
        const inOrder = [...model].sort(([a], [b]) => (a < b ? -1 : 1))
        assert.deepEqual(entriesOf(maps.ascending(namespace)), inOrder)
      }
      if (roll(100) === 0) {
        model.clear()
        maps.clear(namespace)
      }
      if (state.overBudget) await state.makeRoom()
      if (roll(2000) > 0) continue
      const stored = await checkpoint(state)
      state.commit()
      const restored = await open(stored)
      await state.close()
      state = restored
      maps = state.shortLived('maps')
    }
    await state.close()
    t.equal(memory.bytes, 0)
  })
}

t.test('one that ends before a checkpoint is never packed, unless it grows large', async (t) => {
  const state = await setting(t, 1 << 30).open()
  const maps = state.shortLived('maps')
  const fill = (from, to) => {
    for (let n = from; n < to; n++) maps.set(keyOf(1), exactKey(n), n)
  }
  fill(0, 60_000)
  t.equal(state.diskBytes, 0)
  fill(60_000, 70_000)
  t.ok(state.diskBytes > 0)
  t.equal(entriesOf(maps.ascending(keyOf(1))).length, 70_000)
})
