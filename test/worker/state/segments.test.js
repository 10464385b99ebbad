import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import t from 'tap'
import { assignKeyGroups } from '#dist/coordinator/jobs/key-groups.js'
import { joinSnapshots } from '#dist/shared/contract/checkpoint.js'
import { encodeValue } from '#dist/worker/encoding/value-codec.js'
import { hashOfKey, tableNamed } from '#dist/worker/state/segments/format.js'
import { LocalCopies } from '#dist/worker/state/segments/local-copies.js'
import { sortedRunsOf } from '#dist/worker/state/segments/merge.js'
import { eventually } from '../../lab/servers.js'
import { dice } from '../operators/plain.js'
import { checkpoint, evenly, keyOf, setting } from './setting.js'

const joined = (shares) =>
  joinSnapshots(shares.map((share) => ['node', { watermark: 0, splits: [], staged: [], ...share }])).node
const filesIn = (folder) => (existsSync(folder) ? readdirSync(folder) : [])

function flipByte(path, at) {
  const bytes = readFileSync(path)
  bytes[at < 0 ? bytes.length + at : at] ^= 1
  writeFileSync(path, bytes)
}

/** Some 30 MB, which is more than a worker copies before it starts. */
async function largeState(t) {
  const writer = setting(t, 4 << 20)
  const state = await writer.open()
  const valueOf = (n) => `${n}`.padEnd(1000)
  const timers = state.timers('t')
  for (let n = 0; n < 30_000; n++) {
    state.values('v').set(keyOf(n), valueOf(n))
    if (n < 1000) timers.set(keyOf(n), n)
    if (state.overBudget) await state.makeRoom()
  }
  return { writer, valueOf, stored: await checkpoint(state) }
}

t.test('state agrees with a Map through writes, deletions, compactions, crashes and rescales', async (t) => {
  const roll = dice(4)
  const { store } = setting(t, 0)
  let committed = { model: new Map(), stored: undefined, slots: [] }
  for (let run = 0; run < 12; run++) {
    const worker = setting(t, 100_000, { store })
    const addresses = ['a', 'b', 'c', 'd'].filter((_, i) => i === run % 4 || roll(2) === 0)
    const slots = assignKeyGroups(addresses, committed.slots)
    const tasks = await Promise.all(slots.map(({ groups }) => worker.open(committed.stored, groups)))
    const tableOf = (id) => tasks.find(({ groups }) => groups.includes((id >> 1) % 128)).values(`t${id % 2}`)
    const model = new Map(committed.model)
    const wrong = () =>
      Array.from({ length: 4000 }, (_, id) => id).filter((id) => tableOf(id).get(keyOf(id >> 1)) !== model.get(id))
    if (run % 2 === 0) t.same(wrong(), [], `as restored in run ${run}`)

    const epochs = 1 + roll(30)
    for (let epoch = 0; epoch <= epochs; epoch++) {
      for (let i = roll(800); i > 0; i--) {
        const id = roll(4000)
        if (roll(10) < [2, 2, 9][run % 3]) tableOf(id).delete(keyOf((model.delete(id), id >> 1)))
        else tableOf(id).set(keyOf(id >> 1), model.set(id, `${run} ${i}`.padEnd([1, 200, 3000][roll(3)])).get(id))
        if (worker.memory.exceeded) await worker.memory.makeRoom()
      }
      // The changes of the last epoch are lost in the crash.
      if (epoch === epochs) break
      committed = { model: new Map(model), stored: joined(await Promise.all(tasks.map(checkpoint))), slots }
      for (const task of tasks) task.commit()
    }
    t.same(wrong(), [], `at the end of run ${run}`)
    t.equal(
      (committed.stored.liveBytes ?? []).reduce((sum, bytes) => sum + bytes, 0),
      [...committed.model].reduce((sum, [id, value]) => sum + keyOf(id >> 1).length + encodeValue(value).length, 0),
      'the checkpoint knows exactly how much is alive',
    )
    await worker.end()
  }
})

t.test('keys with the same position are told apart', async (t) => {
  const seen = new Map()
  const pairs = []
  for (let n = 0; pairs.length < 20; n += 128) {
    const position = hashOfKey(tableNamed('v'), keyOf(n)) >>> 8
    if (seen.has(position)) pairs.push([seen.get(position), n])
    seen.set(position, n)
  }
  const { open } = setting(t, 1 << 30)
  const state = await open()
  for (let epoch = 0; epoch < 20; epoch++) {
    // Each value fills a block by itself.
    for (const pair of pairs) for (const n of pair) state.values('v').set(keyOf(n), `${n} ${epoch}`.padEnd(5000))
    await checkpoint(state)
  }
  for (const [first] of pairs) state.values('v').delete(keyOf(first))
  const restored = (await open(await checkpoint(state))).values('v')
  t.same(
    pairs.map((pair) => pair.map((n) => restored.get(keyOf(n))?.trim())),
    pairs.map(([, second]) => [undefined, `${second} 19`]),
  )
})

t.test('a state that only grows is kept in few sorted runs', async (t) => {
  const { open } = setting(t, 1 << 30)
  const state = await open()
  for (let n = 0; n < 60_000; n++) {
    state.values('v').set(keyOf(n), 'x'.repeat(300))
    if (n % 300 === 0) await checkpoint(state)
  }
  await eventually(async () => sortedRunsOf((await checkpoint(state)).segments).length < 32)
  const restored = (await open(await checkpoint(state))).values('v')
  t.ok(Array.from({ length: 60_000 }).every((_, n) => restored.get(keyOf(n))))
})

t.test('a worker that lives restarts without the store, and lets go of what no checkpoint needs', async (t) => {
  const { writer, valueOf, stored } = await largeState(t)
  const { store, local, copies } = writer
  await writer.end('state')
  rmSync(store.location, { recursive: true })

  const next = setting(t, 1 << 30, { store, local })
  const state = await next.open(stored)
  local.forget('state')
  t.notOk(state.isRemote)
  t.ok(Array.from({ length: 30_000 }).every((_, n) => state.values('v').get(keyOf(n)) === valueOf(n)))

  for (let n = 0; n < 30_000; n++) state.values('v').delete(keyOf(n))
  for (const timers = state.timers('t'); timers.takeDue(Infinity););
  await eventually(async () => (await checkpoint(state)).segments.length === 0)
  t.ok(filesIn(copies).length > 0, 'a restart may still need the checkpoint before')
  state.commit()
  t.same(filesIn(copies), [])
})

t.test('a new worker reads, writes and checkpoints before its state is there', async (t) => {
  const { writer, valueOf, stored } = await largeState(t)
  const { store } = writer
  const worker = setting(t, 1 << 30, { store })
  // The copies are held back, so that reads must go to the store.
  const { copier } = worker.local
  let letCopy
  const mayCopy = new Promise((resolve) => (letCopy = resolve))
  const copy = copier.copy.bind(copier)
  copier.copy = (...args) => mayCopy.then(() => copy(...args))

  const state = await worker.open(stored)
  const values = state.values('v')
  t.ok(state.isRemote && state.restored.progress.remaining > 10 << 20)
  t.ok(Array.from({ length: 300 }).every((_, i) => values.get(keyOf(i * 100)) === valueOf(i * 100)))
  t.has(state.timers('t').takeDue(0), { key: keyOf(0), time: 0 })
  values.delete(keyOf(1))
  values.set(keyOf(2), 'new')
  const during = await checkpoint(state)

  letCopy()
  await eventually(() => !state.isRemote)
  t.equal(state.restored.progress.remaining, 0)
  const third = (await setting(t, 1 << 30, { store }).open(during)).values('v')
  t.same(
    [1, 2, 3].map((n) => third.get(keyOf(n))),
    [undefined, 'new', valueOf(3)],
  )
})

t.test('damage is noticed', async (t) => {
  const { writer, stored } = await largeState(t)
  const { store, local, copies } = writer
  const readAll = (state) => Array.from({ length: 30_000 }, (_, n) => state.values('v').get(keyOf(n)))

  await t.test('in a local copy, where a restart mends it', async (t) => {
    // The copies are links to the files in the store, which must stay whole here.
    for (const path of filesIn(copies).map((name) => join(copies, name))) {
      const bytes = readFileSync(path)
      rmSync(path)
      writeFileSync(path, bytes)
    }
    for (const at of [100, -10]) {
      flipByte(join(copies, filesIn(copies)[0]), at)
      const state = await setting(t, 1 << 30, { store, local }).open(stored)
      t.throws(() => readAll(state), { name: 'Error', message: /The worker's copy of .* does not match its checksum/ })
      t.ok(readAll(await setting(t, 1 << 30, { store, local }).open(stored)).every(Boolean))
    }
  })

  await t.test('in the store, also during the copy', async (t) => {
    flipByte(join(store.location, stored.segments[0].path), 100)
    const failures = []
    const state = await setting(t, 1 << 30, { store, fail: (error) => failures.push(error) }).open(stored)
    t.throws(() => readAll(state), { code: 'damaged-store', message: stored.segments[0].path })
    await eventually(() => failures.length > 0)
    t.match(failures[0], { code: 'damaged-store', message: stored.segments[0].path })
  })
})

t.test('a whole segment of a later format is refused', async (t) => {
  const writer = setting(t, 1 << 30)
  const state = await writer.open()
  state.values('v').set(keyOf(1), 'one')
  const stored = await checkpoint(state)
  const [segment] = stored.segments
  const path = join(writer.store.location, segment.path)
  const bytes = Buffer.from(readFileSync(path, 'latin1').replaceAll('MRS3', 'MRS9'), 'latin1')
  writeFileSync(path, bytes)
  const later = { ...segment, crc: crc32(bytes), indexCrc: crc32(bytes.subarray(segment.indexAt)) }
  const restored = await setting(t, 1 << 30, { store: writer.store }).open({ ...stored, segments: [later] })
  t.throws(() => restored.values('v').get(keyOf(1)), { message: /in a format that this version cannot read/ })
})

t.test('a worker that starts in the folder of a dead one leaves the files in the store whole', async (t) => {
  const write = async (worker, value) => {
    const state = await worker.open()
    state.values('v').set(keyOf(1), value)
    return checkpoint(state)
  }
  const dead = setting(t, 1 << 20)
  const { store, copies } = dead
  const stored = await write(dead, 'old')
  await write(setting(t, 1 << 20, { store, local: new LocalCopies(copies) }), 'new')
  const restored = await setting(t, 1 << 20, { store }).open(stored)
  t.equal(restored.values('v').get(keyOf(1)), 'old')
})

t.test('unsorted segments open at another parallelism, and leave no file that no checkpoint names', async (t) => {
  const { open, files, store } = setting(t, 1 << 30)
  const field = (name, count) => {
    const lengths = Buffer.alloc(8)
    lengths.writeInt32LE(count, lengths.writeUInt32LE(name.length))
    return [lengths, Buffer.from(name, 'latin1')]
  }
  const unsorted = async (changes, start, end) => {
    const entries = changes.flatMap(([n, value]) =>
      value === undefined ? field(keyOf(n), -1) : [...field(keyOf(n), encodeValue(value).length), encodeValue(value)],
    )
    const bytes = Buffer.concat([Buffer.from('MRS2'), ...field('v', changes.length), ...entries])
    return { ...(await files.checkpoint.write(bytes)), start, end }
  }
  const segments = [
    await unsorted(
      [
        [1, 'old'],
        [2, 'gone'],
        [1, 'later'],
        [3, 'kept'],
        [100, 'not counted'],
      ],
      0,
      64,
    ),
    await unsorted([[2], [4, 'new']], 0, 128),
  ]
  const tasks = await Promise.all(evenly(2).map((groups) => open({ segments }, groups)))
  t.same(
    [1, 2, 3, 4, 100].map((n) => tasks[n % 2].values('v').get(keyOf(n))),
    ['later', undefined, 'kept', 'new', undefined],
  )
  const sorted = joined(await Promise.all(tasks.map(checkpoint))).segments
  t.same(await store.list('files'), [...segments, ...sorted].map(({ path }) => path).sort())
})
