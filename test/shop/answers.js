// The shop's results as digests. Run this file to record Flink's in flink-answers.json.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startBroker, withScope } from '../../bench/setup.js'
import { shop } from '../../bench/shop/suite.js'
import { digestOf, runOnFlink } from '../nexmark/answers.js'

export const RECORDED = join(import.meta.dirname, 'flink-answers.json')

/** Fills the topics, and gives their tables. The clicks span half an hour, so that windows close and frames move on. */
export async function loadShop(kafka) {
  await shop.load(kafka, '', 18_000, Object.keys(shop.queries), 10)
  return shop.tables(kafka.servers, '')
}

if (process.argv[1] === import.meta.filename) {
  await withScope(async (scope) => {
    runOnFlink(scope.folder, await loadShop(await startBroker(scope)), Object.entries(shop.queries))
    const answers = Object.keys(shop.queries).map((query) => [query, digestOf(scope.folder, query)])
    writeFileSync(RECORDED, `${JSON.stringify(Object.fromEntries(answers), null, 2)}\n`)
  })
}
