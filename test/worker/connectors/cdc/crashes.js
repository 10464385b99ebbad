// The long form of the test of crashes: npm run chaos:capture -- [--seed N] [--kills N] [postgres] [mysql]
import { parseArgs } from 'node:util'
import t from 'tap'
import { testCrashes } from './bank.js'
import { startCaptured } from './lab.js'

const { values, positionals } = parseArgs({
  options: { seed: { type: 'string', default: `${Date.now() % 100_000}` }, kills: { type: 'string', default: '10' } },
  allowPositionals: true,
})
const [seed, kills] = [Number(values.seed), Number(values.kills)]

for (const family of positionals.length > 0 ? positionals : ['postgres', 'mysql']) {
  await t.test(`${family}, with the seed ${seed}`, async (t) => {
    const database = await startCaptured(t, family)
    for (const test of [t, t.parent]) test.setTimeout(0)
    const workers = (round) => (round % 4 === 3 ? 2 : 1)
    await testCrashes(t, database, { accounts: 50_000, chunk: 50, kills, seed, workers })
  })
}
