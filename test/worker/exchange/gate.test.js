import { EventEmitter, once } from 'node:events'
import t from 'tap'
import { LocalChannel } from '#dist/worker/exchange/channel.js'
import { Gate } from '#dist/worker/exchange/gate.js'

/** Two senders of one input, the first of which is ahead and has a batch waiting. */
function apart({ backlogs = ['growing', 'shrinking'], inputs = [0, 0] } = {}) {
  const [ahead, behind] = inputs.map(() => new LocalChannel(100, new AbortController().signal))
  const gate = new Gate([ahead, behind].map((channel, i) => ({ channel, input: inputs[i] })))
  const wakes = new EventEmitter()
  gate.start(() => wakes.emit('wake'))
  const kinds = () => {
    const next = gate.poll()
    return next ? [next.element.kind, ...kinds()] : []
  }
  behind.send({ kind: 'watermark', time: 10, idle: false, backlog: backlogs[1] })
  ahead.send({ kind: 'watermark', time: 20, idle: false, backlog: backlogs[0] })
  kinds()
  ahead.send({ kind: 'batch', batch: { rows: [[1]], kinds: null } })
  return { behind, kinds, wakes }
}

t.test('a sender with a backlog waits only for one of its own input that is catching up', async (t) => {
  let now = 0
  t.capture(performance, 'now', () => now)
  for (const backlogs of [
    ['shrinking', undefined],
    ['shrinking', 'growing'],
    [undefined, 'shrinking'],
  ])
    t.same(apart({ backlogs }).kinds(), ['batch'], `${backlogs}`)
  t.same(apart({ inputs: [0, 1] }).kinds(), ['batch'])

  const passed = apart()
  t.same(passed.kinds(), [])
  passed.behind.send({ kind: 'watermark', time: 25, idle: false, backlog: 'shrinking' })
  t.same(passed.kinds(), ['watermark', 'batch'], 'until that one has come as far')

  const blocked = apart()
  blocked.behind.send({ kind: 'barrier', epoch: 1, type: 'periodic' })
  t.same(blocked.kinds(), ['batch'], 'or has sent its barrier')

  const silent = apart()
  t.same(silent.kinds(), [])
  const alive = setInterval(() => {}, 1000)
  await once(silent.wakes, 'wake').finally(() => clearInterval(alive))
  now += 100
  t.same(silent.kinds(), ['batch'], 'or has fallen silent')
})
