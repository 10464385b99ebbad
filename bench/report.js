// Turns the runs of one suite into a table, a chart, and that suite's part of a page.
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { barChart } from './chart.js'
import { markdownTable } from './setup.js'

const UNIT = 'Thousands of records per CPU second'
const BACKEND_NAMES = { rocksdb: 'RocksDB', hashmap: 'heap state' }

export const BASELINE = 'Baseline'
export const millraceOn = (workers) => `Millrace, ${workers} ${workers === '1' ? 'worker' : 'workers'}`
export const flinkOn = (backend) => `Flink, ${BACKEND_NAMES[backend]}`

/** `runs` has each engine's runs, by query. A figure is NaN where an engine has not run a query. */
export function reportOf({ suite, size, queries, runs, workerCounts, backends, sink, repeats }) {
  const ours = millraceOn(workerCounts[0])
  const cpu = (engine, query) => runs[engine]?.[query]?.cpu ?? NaN
  const speed = (engine) => [engine, (query) => suite.recordsRead(query, size) / cpu(engine, query) / 1000, 0]
  const ratio = (engine, other) => (query) => cpu(engine, query) / cpu(other, query)
  const peak = (engine) => (query) => runs[engine][query].peakBytes / 2 ** 20
  const columns = [
    ...[...workerCounts.map(millraceOn), ...backends.map(flinkOn)].map(speed),
    ...backends.map((backend) => [`Ratio to ${BACKEND_NAMES[backend]}`, ratio(flinkOn(backend), ours), 1]),
    ['Peak MB of a worker', peak(ours), 0],
  ]
  if (runs[BASELINE]) {
    columns.push(
      ["Peak MB of the baseline's", peak(BASELINE), 0],
      ['Cost, as a ratio to the baseline', ratio(ours, BASELINE), 2],
    )
  }
  const cell = (figure, digits) => (Number.isNaN(figure) ? 'Not run' : figure.toFixed(digits))
  const table = markdownTable(
    ['Query', ...columns.map(([title]) => title)],
    [
      ...queries.map((query) => [query, ...columns.map(([, read, digits]) => cell(read(query), digits))]),
      ['Geometric mean', ...columns.map(([, read, digits]) => cell(geometricMean(queries.map(read)), digits))],
    ],
  )
  const runsOfEach = repeats === 1 ? 'Each query ran once.' : `Millrace's figures are the median of ${repeats} runs.`
  const caption = `${UNIT}, on ${size.toLocaleString('en')} ${suite.sizeIn}, into a ${sink} sink. ${runsOfEach}`
  const comparisons = backends.flatMap((backend) => comparison(backend, queries, ratio(flinkOn(backend), ours)))
  return {
    text: [...comparisons, caption, table].join('\n\n'),
    chart: barChart(UNIT, queries, [ours, ...backends.map(flinkOn)].map(speed)),
  }
}

/** Replaces what the page has between `<!-- bench: NAME -->` and `<!-- end -->`, and writes NAME.svg beside it. */
export function publish(page, name, { text, chart }) {
  const block = new RegExp(`(<!-- bench: ${name} -->\\n)[^]*?(<!-- end -->)`)
  const before = readFileSync(page, 'utf8')
  if (!block.test(before)) throw new Error(`${page} has no block that starts with <!-- bench: ${name} -->.`)
  writeFileSync(join(dirname(page), `${name}.svg`), chart)
  const image = `![Records per CPU second of each engine on each query](${name}.svg)`
  writeFileSync(
    page,
    before.replace(block, (_, start, end) => `${start}${image}\n\n${text}\n${end}`),
  )
}

function comparison(backend, queries, ratioOf) {
  const compared = queries.filter((query) => !Number.isNaN(ratioOf(query)))
  if (compared.length === 0) return []
  const [worst] = compared.toSorted((a, b) => ratioOf(a) - ratioOf(b))
  const mean = geometricMean(compared.map(ratioOf))
  return (
    `Millrace is ${mean.toFixed(1)} times as fast as Flink with ${BACKEND_NAMES[backend]}, as the geometric mean of ` +
    `${compared.length} queries. Its worst query is \`${worst}\`, at ${ratioOf(worst).toFixed(1)} times.`
  )
}

function geometricMean(figures) {
  const known = figures.filter((figure) => !Number.isNaN(figure))
  return Math.exp(known.reduce((sum, figure) => sum + Math.log(figure), 0) / known.length)
}
