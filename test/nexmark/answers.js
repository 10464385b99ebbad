// Nexmark's results as digests. Run this file to record Flink's in flink-answers.json.
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { nexmarkEvents } from '../../bench/nexmark/events.js'
import { fileTables, nexmark } from '../../bench/nexmark/suite.js'
import { FLINK } from '../../bench/processes.js'
import { withScope } from '../../bench/setup.js'

export const RECORDED = join(import.meta.dirname, 'flink-answers.json')

/** q12 follows the clock. */
export const COMPARED = Object.keys(nexmark.queries).filter((query) => query !== 'q12')

/** Where prices or times tie, either row is right, so these columns are left out. */
const UNDECIDED = {
  q9: ['bidder', 'bid_extra'],
  q18: ['price', 'channel', 'url', 'extra'],
  q19: ['bidder', 'channel', 'url', 'ts', 'extra'],
}

export function writeEvents(folder) {
  writeFileSync(join(folder, 'events.jsonl'), [...nexmarkEvents(100_000)].join('\n'))
  return fileTables(join(folder, 'events.jsonl'))
}

/** Writes the query's changelog to a folder of its name. */
export const intoFiles = (folder, name, sql = nexmark.queries[name]) =>
  `CREATE TABLE \`${name}\` WITH ('connector' = 'filesystem', 'path' = '${join(folder, name)}', 'format' = 'debezium-json') AS\n${sql};\n`

/** The rows that the changelog in a folder leaves, as sorted JSON. */
export function finalRows(folder, leftOut = [], upsertKey = undefined) {
  const [counts, latest] = [new Map(), new Map()]
  const files = readdirSync(folder)
    .filter((file) => file.startsWith('part-'))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
  for (const line of files.flatMap((file) => readFileSync(join(folder, file), 'utf8').split('\n')).filter(Boolean)) {
    const { before, after, op } = JSON.parse(line)
    const row = JSON.stringify(
      Object.entries(after ?? before).flatMap(([name, value]) => (leftOut.includes(name) ? [] : [value])),
    )
    counts.set(row, (counts.get(row) ?? 0) + (op === 'd' ? -1 : 1))
    if (upsertKey && after) latest.set(after[upsertKey], row)
  }
  if (upsertKey) return [...latest.values()].sort()
  return [...counts].flatMap(([row, count]) => new Array(count).fill(row)).sort()
}

export function digestOf(folder, query, upsertKey) {
  const rows = finalRows(join(folder, query), UNDECIDED[query], upsertKey)
  return { rows: rows.length, sha256: createHash('sha256').update(rows.join('\n')).digest('hex') }
}

/** Has Flink write each query's changelog to a folder of its name. */
export function runOnFlink(folder, tables, queries) {
  const setup = `SET 'execution.checkpointing.interval' = '10 s';\nSET 'execution.checkpointing.dir' = 'file://${folder}/checkpoints';\nSET 'parallelism.default' = '1';\n${tables}\n`
  const scripts = queries.map(([name, sql]) => {
    writeFileSync(join(folder, `${name}.sql`), setup + intoFiles(folder, name, sql))
    return join(folder, `${name}.sql`)
  })
  execFileSync(FLINK, ['Measure', ...scripts], { stdio: 'inherit' })
}

if (process.argv[1] === import.meta.filename) {
  await withScope(async ({ folder }) => {
    runOnFlink(
      folder,
      writeEvents(folder),
      COMPARED.map((query) => [query, nexmark.queries[query]]),
    )
    // In q9, Flink writes each new winner of an auction without retracting the one before.
    const answers = Object.fromEntries(
      COMPARED.map((query) => [query, digestOf(folder, query, query === 'q9' && 'id')]),
    )
    writeFileSync(RECORDED, `${JSON.stringify(answers, null, 2)}\n`)
  })
}
