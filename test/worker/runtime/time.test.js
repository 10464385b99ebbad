import t from 'tap'
import { column } from '#dist/shared/plan/expression.js'
import { timestampLtz } from '#dist/shared/types/sql-type.js'
import { LocalChannel } from '#dist/worker/exchange/channel.js'
import { Gate } from '#dist/worker/exchange/gate.js'
import { SplitClock } from '#dist/worker/runtime/split-clock.js'
import { Task } from '#dist/worker/runtime/task.js'

const brief = (element) =>
  element.kind === 'batch'
    ? element.batch.rows.join()
    : element.kind === 'watermark'
      ? `wm ${element.time}${element.idle ? ' idle' : ''}`
      : element.kind
const batchOf = (...times) => ({ rows: times.map((time) => [time]), kinds: null })

function clockOver(splits, rule = {}) {
  const type = timestampLtz(3)
  const watermark = { column: 0, expression: column(0, type), idleTimeout: 0, maxDrift: Infinity, ...rule }
  const emitted = []
  const clock = new SplitClock({ watermark, columns: [{ name: 'ts', type }] }, { timeZone: 'UTC' }, [], (element) =>
    emitted.push(brief(element)),
  )
  for (const split of splits) clock.update({ split, position: 0 })
  const read = (split, backlog, ...times) => (
    clock.read({ split, position: 0, backlog }, batchOf(...times)),
    emitted.splice(0)
  )
  return { clock, read }
}

t.test('a batch is cut only in front of a row that its watermark has reached', async (t) => {
  t.same(clockOver(['a']).read('a', 0, 10, 20, 15, 30, 40), ['10,20', 'wm 20', '15,30,40', 'wm 40'])
})

t.test(
  'the slowest partition holds the watermark, unless it is idle, which it is not while it has unread records',
  async (t) => {
    const { read } = clockOver(['a', 'b'], { idleTimeout: 1 })
    t.same(read('a', 5, 100), ['100'])
    await new Promise((resolve) => setTimeout(resolve, 5))
    t.same(read('b', 3), [])
    t.same(read('b', 0), ['wm 100'])
    t.same(read('a', 0), ['wm 100 idle'])
    t.same(read('b', 0, 200), ['wm 100', '200', 'wm 200'])
  },
)

t.test('a partition far ahead of one with unread records is paused, until that has caught up', async (t) => {
  const { clock, read } = clockOver(['a', 'b'], { maxDrift: 50 })
  read('a', 9, 10)
  read('b', 9, 100)
  t.match(clock.realign(), [{ split: 'b', paused: true }])
  read('a', 9, 60)
  t.match(clock.realign(), [{ split: 'b', paused: false }])
})

t.test('a time from the far future need not drag the watermark', async (t) => {
  t.same(clockOver(['a'], { maxFuture: 60_000 }).read('a', 0, 10, 9e13, 20), ['10,90000000000000,20', 'wm 20'])
})

t.test('a gate aligns barriers, and passes on the least watermark of the inputs that count', async (t) => {
  const [a, b] = [0, 1].map(() => new LocalChannel(100, new AbortController().signal))
  const gate = new Gate([a, b].map((channel) => ({ channel, input: 0 })))
  const after = (channel, ...elements) => {
    const seen = []
    for (const element of elements) channel.send(element)
    for (let next; (next = gate.poll());) seen.push(brief(next.element))
    return seen
  }
  const watermark = (time, idle = false) => ({ kind: 'watermark', time, idle })
  t.same(after(a, watermark(5), { kind: 'barrier' }, { kind: 'batch', batch: batchOf(1) }), [])
  t.same(after(b, { kind: 'batch', batch: batchOf(2) }, watermark(3), { kind: 'barrier' }), [
    '2',
    'wm 3',
    'barrier',
    '1',
  ])
  t.same(after(b, watermark(3, true)), ['wm 5'])
  t.same(
    after(a, watermark(Infinity), { kind: 'end' }),
    ['wm 5 idle'],
    'an input that has ended does not close the windows of an idle one',
  )
})

t.test('a flush follows a tick, so that what the clock sets free does not wait for more input', async (t) => {
  const [task, abort, seen] = [new Task(0), new AbortController(), []]
  task.input = { start() {}, poll() {} }
  task.steps.push({ operator: { tick() {} }, receive: ({ kind }) => seen.push(kind) === 2 && abort.abort() })
  await task.run(abort.signal, () => {})
  t.same(seen, ['tick', 'flush'])
})
