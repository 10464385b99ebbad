// npm run chaos -- [--seed N] [--faults N] [--store directory|s3]
import { parseArgs } from 'node:util'
import t from 'tap'
import { startKafka } from '../lab/kafka.js'
import { BROKERS, faultsOn, runChaos, schedule } from './chaos.js'

const text = (value) => ({ type: 'string', default: value })
const { values } = parseArgs({ options: { seed: text('1'), faults: text('200'), store: text('directory') } })
const seed = Number(values.seed)

t.test(`seed ${seed}, on a ${values.store} store`, async (test) => {
  const kafka = await startKafka(test, BROKERS)
  for (const each of [t, test]) each.setTimeout(0)
  const faults = schedule(seed, faultsOn(values.store), Number(values.faults))
  await runChaos(test, kafka, { seed, faults, store: values.store })
})
