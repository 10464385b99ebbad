// Slow: it starts Kafka.
import { readFileSync } from 'node:fs'
import t from 'tap'
import { shop } from '../../bench/shop/suite.js'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { digestOf, intoFiles } from '../nexmark/answers.js'
import { folderWith } from '../support/folders.js'
import { millrace } from '../support/millrace.js'
import { loadShop, RECORDED } from './answers.js'

t.test('on two workers with little memory', needsKafka, async (t) => {
  const folder = folderWith(t)
  const tables = await loadShop(await startKafka(t))
  const statements = Object.entries(shop.queries).map(([name, sql]) => intoFiles(folder, name, sql))
  const script = `SET 'table.dml-sync' = 'true';\n${tables}\n${statements.join('')}`
  const { status, err } = await millrace(t, ['run', '--workers', '2', '--state-cache', '1mb', '-e', script])
  t.equal(status, 0, err)

  const flink = JSON.parse(readFileSync(RECORDED, 'utf8'))
  for (const query of Object.keys(shop.queries))
    t.same(digestOf(folder, query), flink[query], `${query} gives Flink's rows`)
})
