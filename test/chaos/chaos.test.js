// A short schedule, in which each kind of fault comes once. `npm run chaos` runs a long one.
import t from 'tap'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { needsS3 } from '../lab/s3.js'
import { BROKERS, faultsOn, runChaos, schedule } from './chaos.js'
import { TAKE_OVERS } from './take-overs.js'

t.test('no row is lost or repeated', needsKafka, async (t) => {
  const kafka = await startKafka(t, BROKERS)
  // Take-overs are slow, and cluster/standby.test.js has them.
  const kinds = faultsOn('directory').filter((name) => !(name in TAKE_OVERS))
  const faults = schedule(1, kinds)
  await t.test('on a directory', (t) => runChaos(t, kafka, { seed: 1, faults, store: 'directory' }))
  const touchTheStore = ['a strike during a fill', 'a store outage', 'two coordinators at once']
  await t.test('on S3', needsS3, (t) => runChaos(t, kafka, { seed: 2, faults: touchTheStore, store: 's3' }))
})
