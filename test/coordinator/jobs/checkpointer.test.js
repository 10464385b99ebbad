import t from 'tap'
import { Checkpointer } from '#dist/coordinator/jobs/checkpointer.js'
import { Settings } from '#dist/coordinator/session/settings.js'

/** The seconds that it waits for each checkpoint. `activity` has a 1 for each that follows a row. */
async function waits(activity, { given = {}, staged = [] } = {}) {
  let waited = 0
  const execution = { until: async (done, millis) => void (waited += done() ? 0 : millis) }
  const last = { epoch: 1, nodes: { sink: { staged } } }
  const checkpointer = new Checkpointer(execution, last, { settings: new Settings(given) })
  const seconds = []
  for (const active of activity) {
    ;[execution.active, waited] = [active === 1, 0]
    await checkpointer.due(() => false)
    seconds.push(waited / 1000)
  }
  return seconds
}

t.test('checkpoints become rare while nothing comes, and are back with the first row', async (t) => {
  t.same(
    await waits([1, 0, 0, 0, 0, 0, 0, 0, 1, 0]),
    [0.5, 2, 4, 8, 16, 32, 60, 60, 2, 2],
    'the first after a restore is early',
  )
  t.same(
    await waits([0, 0, 0], { given: { 'execution.checkpointing.interval': '3 s' } }),
    [3, 3, 3],
    'not if it is set',
  )
  t.same(await waits([0, 0, 0], { staged: [{}] }), [0.5, 2, 2], 'nor while a sink holds something')
})
