// Keyed state against plain Maps, through seeded writes, evictions, checkpoints, crashes and rescales.
import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { ALL_KEY_GROUPS } from '#dist/shared/contract/checkpoint.js'
import { exactKey } from '#dist/shared/values/key.js'
import { encodeValue } from '#dist/worker/encoding/value-codec.js'
import { dice } from '../operators/plain.js'
import { checkpoint, evenly, keyOf, setting } from './setting.js'

const SEEDS = Number(process.env.SEEDS ?? 4)
const TABLES = ['a', 'b']
const BUDGETS = [8000, 100_000, 1 << 30]
/** Either side of what LevelDB holds itself, and of what a page of packed entries holds. */
const TEXT_LENGTHS = [0, 5, 5, 5, 40, 40, 200, 3000]
const HUGE_TEXT = 40_000

function valueOf(roll, step) {
  const length = roll(400) === 0 ? HUGE_TEXT : TEXT_LENGTHS[roll(TEXT_LENGTHS.length)]
  const text = 'xé東'[roll(3)].repeat(length)
  return [step, [step, text], [-step / 7, null, text, 2n ** 70n], [Buffer.from([step])]][roll(4)]
}

/** What several tasks have stored, as a manifest joins it. */
const joined = (parts) => ({
  segments: parts.flatMap(({ segments }) => segments),
  liveBytes: ALL_KEY_GROUPS.map((group) => parts.reduce((sum, { liveBytes }) => sum + (liveBytes?.[group] ?? 0), 0)),
})

async function valuesAgree(t, seed) {
  const roll = dice(seed)
  const { memory, open } = setting(t, BUDGETS[seed % BUDGETS.length])
  // Few keys are written again and again. Many keys in few key groups fill several pages of a shard.
  const keys = Array.from({ length: seed % 2 ? 60 : 1500 }, (_, n) => keyOf(128 * n + (n % 6)))
  let tasks = [await open()]
  let model = new Map()
  let saved = { model: new Map(), stored: undefined }
  const tableOf = (name, key) => tasks[key.charCodeAt(0) % tasks.length].values(name)
  const check = (name, key) => assert.deepEqual(tableOf(name, key).get(key), model.get(name + key))
  // Another task may evict from this state while its own operator goes on.
  let evicting

  for (let step = 0; step < 15_000; step++) {
    const name = TABLES[roll(TABLES.length)]
    const key = keys[roll(1 + roll(keys.length))]
    const action = roll(10)
    if (action < 3) check(name, key)
    else if (action < 6) {
      model.delete(name + key)
      tableOf(name, key).delete(key)
    } else {
      model.set(name + key, valueOf(roll, step))
      tableOf(name, key).set(key, model.get(name + key))
    }

    const event = roll(3000)
    const task = tasks[roll(tasks.length)]
    if (event < 60) evicting = task.pack((1 + roll(4)) / 4)
    else if (event < 90) evicting = task.spill((1 + roll(4)) / 4)
    else if (event < 130) await task.makeRoom()
    else if (event < 600) await setImmediate()
    else if (event < 607) {
      saved = { model: new Map(model), stored: joined(await Promise.all(tasks.map(checkpoint))) }
      const bytes = [...model].reduce((sum, [id, value]) => sum + id.length - 1 + encodeValue(value).length, 0)
      assert.equal(
        tasks.reduce((sum, { diskBytes }) => sum + diskBytes, 0),
        bytes,
      )
    } else if (event < 609) {
      await Promise.all(tasks.map((each) => each.close()))
      assert.equal(memory.bytes, 0)
      tasks = await Promise.all(evenly(1 + roll(3)).map((groups) => open(saved.stored, groups)))
      model = new Map(saved.model)
    }
  }
  await evicting
  for (const name of TABLES) for (const key of keys) check(name, key)
  tasks = [await open(joined(await Promise.all(tasks.map(checkpoint))))]
  for (const name of TABLES) for (const key of keys) check(name, key)
  t.pass('every read gave the value of the Map')
}

async function timersAgree(t, seed) {
  const roll = dice(seed)
  const { open } = setting(t, 20_000)
  const idOf = (key, time) => exactKey(time) + key
  /** Each timer's items, by time and then key. */
  const model = new Map()
  let state
  let timers
  const restore = async (stored) => {
    await state?.close()
    state = await open(stored)
    const items = state.values('items')
    timers = state.timers('timers', (key, time, item) => {
      items.set(key + exactKey(time), [...(items.get(key + exactKey(time)) ?? []), item])
    })
  }
  const fireUpTo = (now, most = Infinity) => {
    const due = [...model.keys()].filter((id) => model.get(id).time <= now).sort()
    for (const id of due.slice(0, most)) {
      assert.equal(timers.next, model.get(id).time)
      const { key, time, items, wasStored } = timers.takeDue(now)
      const stored = wasStored ? (state.values('items').get(key + exactKey(time)) ?? []) : []
      state.values('items').delete(key + exactKey(time))
      assert.deepEqual({ key, time, items: [...stored, ...items] }, model.get(id))
      model.delete(id)
    }
    if (most >= due.length) assert.equal(timers.takeDue(now), undefined)
  }

  await restore()
  for (let step = 0; step < 5000; step++) {
    const now = (step >> 5) - 50
    const key = keyOf(roll(20) * 64)
    const time = now + roll(30) - 3
    const item = roll(2) ? step : undefined
    if (!model.has(idOf(key, time))) model.set(idOf(key, time), { key, time, items: [] })
    if (item !== undefined) model.get(idOf(key, time)).items.push(item)
    timers.set(key, time, item)

    const event = roll(1000)
    // An operator may wait for its output while more timers are due, and its state may be stored meanwhile.
    if (event < 20) fireUpTo(now, roll(20))
    else if (event < 30) fireUpTo(now)
    else if (event < 40) await state.makeRoom()
    else if (event < 43) await checkpoint(state)
    else if (event < 45) await restore(await checkpoint(state))
  }
  fireUpTo(Infinity)
  t.equal(timers.next, Infinity)
}

for (let seed = 1; seed <= SEEDS; seed++) {
  t.test(`values are those of a Map, or of its copy at the last checkpoint (seed ${seed})`, (t) => valuesAgree(t, seed))
  t.test(`timers fire once, in order, with all their items (seed ${seed})`, (t) => timersAgree(t, seed))
}
