import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { cellPrinter } from '#dist/cli/output/cells.js'
import { AGGREGATE_FAMILIES, SCALAR_FAMILIES } from '#dist/shared/functions/registry.js'
import { EXAMPLE_ROWS, EXAMPLES } from '../../scripts/function-examples.js'
import { embedded, files } from '../support/embedded.js'
import { folderWith } from '../support/folders.js'
import { ROOT } from './reader.js'

t.setTimeout(120_000)
const { execute, sql } = await embedded(t, folderWith(t, { 't.jsonl': EXAMPLE_ROWS }))
await sql(`CREATE TABLE t (s STRING, n INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) ${files('t.jsonl')}`)

/** The cells of each column of a query that only inserts, with commas between its rows. */
async function columnsOf(query) {
  const { columns, timeZone, changes } = await execute(query)
  const rows = []
  for await (const batch of changes) rows.push(...batch.rows.map(cellPrinter(columns, timeZone)))
  return columns.map((_, i) => rows.map((cells) => cells[i] ?? '<NULL>').join(', '))
}

t.test('each function has an example, and gives its result', async (t) => {
  const namesIn = (definitions) =>
    definitions.filter(({ doc }) => !/^(Not supported|There is no)/.test(doc)).map(({ name }) => name)
  const check = async (names, from) => {
    const results = await columnsOf(`SELECT ${names.map((name) => EXAMPLES[name][0]).join(', ')} ${from}`)
    t.strictSame(
      Object.fromEntries(names.map((name, i) => [name, results[i]])),
      Object.fromEntries(names.map((name) => [name, EXAMPLES[name][1]])),
    )
  }
  const scalars = namesIn(Object.values(SCALAR_FAMILIES).flat())
  const [aggregates, overs] = Object.values(AGGREGATE_FAMILIES).map(namesIn)
  t.same(Object.keys(EXAMPLES).sort(), [...scalars, ...aggregates, ...overs].sort())
  await check(
    scalars.filter((name) => name !== 'CURRENT_WATERMARK'),
    '',
  )
  await check(['CURRENT_WATERMARK'], 'FROM t')
  await sql("SET 'execution.runtime-mode' = 'batch'")
  await check(aggregates, 'FROM t')
  for (const name of overs) await check([name], 'FROM t ORDER BY s')
  await sql('RESET')
})

t.test('the manual has every error code, and its examples of SQL give them', async (t) => {
  const page = readFileSync(join(ROOT, 'docs/errors.md'), 'utf8')
  const rows = [...page.matchAll(/^\| `([a-z-]+)` \|[^|]*\| (?:`([A-Z][^`]*)` \|)?/gm)]
  const source = readFileSync(join(ROOT, 'shared/base/errors.ts'), 'utf8')
  const codes = [...source.matchAll(/\| '([a-z-]+)'/g)].map(([, code]) => code)
  t.same(rows.map(([, code]) => code).sort(), codes.sort())
  for (const [, code, example] of rows) if (example) await t.rejects(sql(example), { code }, example)
})
