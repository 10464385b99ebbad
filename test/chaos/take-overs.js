// Faults of a leader that has standbys.
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../lab/servers.js'
import { scrape } from '../support/millrace.js'

/** Runs the fault with two standbys. Afterwards there is one coordinator without the flag again, as other faults expect. */
function withStandbys(fault) {
  return async (context) => {
    const { cluster } = context
    await Promise.all([cluster.addStandby(), cluster.addStandby()])
    await eventually(async () => (await scrape(cluster.coordinator, 'millrace_coordinator_standbys'))[0].value === 2)
    await cluster.settled()
    await fault(context)
    await cluster.settled()
    for (const each of [...cluster.standbys.splice(0), cluster.coordinator]) {
      each.kill('SIGTERM')
      const status = await each.ended
      if (status !== 0) throw new Error(`A coordinator that was stopped ended with ${status}:\n${each.err}`)
    }
    await cluster.startCoordinator()
  }
}

/** Freezes the leader, and perhaps a worker, and wakes them when a standby has led for a while. */
async function freezeUntilReplaced({ cluster, pick }) {
  const asleep = [cluster.coordinator, ...pick([[], [], cluster.workers.slice(0, 1)])]
  for (const each of asleep) each.kill('SIGSTOP')
  const former = await cluster.takenOver()
  await sleep(pick([0, 500, 1500, 6000]))
  for (const each of asleep) each.kill('SIGCONT')
  return former
}

const STRIKES = {
  async 'the new leader is killed'({ cluster }) {
    cluster.coordinator.kill('SIGKILL')
    await cluster.takenOver()
  },
  async 'the new leader is stopped'({ cluster }) {
    cluster.coordinator.kill('SIGTERM')
    await cluster.takenOver()
  },
  async 'the new leader freezes'(context) {
    const former = await freezeUntilReplaced(context)
    await eventually(() => /is a standby again/.test(former.err))
    context.cluster.standbys.push(former)
  },
  async 'a worker is killed'({ cluster, pick }) {
    await cluster.removeWorker(pick(cluster.workers), 'SIGKILL')
    await cluster.addWorker()
  },
  async 'the store goes away'({ store, pick }) {
    store.setAvailable(false)
    await sleep(pick([500, 3000]))
    store.setAvailable(true)
  },
}

function strikeDuringTakeOver(strike) {
  return withStandbys(async (context) => {
    const { cluster, pick } = context
    cluster.coordinator.kill(pick(['SIGKILL', 'SIGTERM']))
    await cluster.takenOver()
    // Workers join the new leader at once, and it deploys and takes its first checkpoint about a second later.
    await sleep(pick([0, 500, 1000, 1300, 1600]))
    await strike(context)
  })
}

export const TAKE_OVERS = {
  'a frozen leader that wakes after a take-over': withStandbys(async (context) => {
    const former = await freezeUntilReplaced(context)
    if ((await former.ended) !== 1 || !/taken over/.test(former.err))
      throw new Error(`The former leader did not give way:\n${former.err}`)
  }),
  ...Object.fromEntries(
    Object.entries(STRIKES).map(([name, strike]) => [`during a take-over, ${name}`, strikeDuringTakeOver(strike)]),
  ),
}
