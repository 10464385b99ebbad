// npm run chaos -- [--seed N] [--faults N] [--store directory|s3] [--only TEXT]
import { parseArgs } from 'node:util'
import t from 'tap'
import { startKafka } from '../lab/kafka.js'
import { takeAsLongAsNeeded } from '../lab/servers.js'
import { BROKERS, faultsOn, runChaos, schedule } from './chaos.js'

const text = (value) => ({ type: 'string', default: value })
const { values } = parseArgs({
  options: { seed: text('1'), faults: text('200'), store: text('directory'), only: text('') },
})
const seed = Number(values.seed)
const kinds = faultsOn(values.store).filter((name) => name.includes(values.only))
if (kinds.length === 0) throw new Error(`No fault has '${values.only}' in its name.`)

t.test(`seed ${seed}, on a ${values.store} store`, async (test) => {
  takeAsLongAsNeeded(test)
  const kafka = await startKafka(test, BROKERS)
  const faults = schedule(seed, kinds, Number(values.faults))
  await runChaos(test, kafka, { seed, faults, store: values.store })
})
