// Drives connectors as the runtime does.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { resolveCall } from '#dist/coordinator/planner/resolve.js'
import { column, literal } from '#dist/shared/plan/expression.js'
import { STRING } from '#dist/shared/types/sql-type.js'
import { KIND_SYMBOLS, kindAt } from '#dist/shared/values/batch.js'
import { connectors, findConnector } from '#dist/worker/connectors/registry.js'
import { folderWith } from '../../support/folders.js'

export const fieldsOf = (types) => Object.entries(types).map(([name, type]) => ({ name, type }))

export function table(types, options, more = {}) {
  return { name: 't', options, fields: fieldsOf(types), primaryKey: [], partitionedBy: [], baseDirectory: '/', ...more }
}

export function context(more = {}) {
  const { signal } = new AbortController()
  return { task: 0, parallelism: 1, timeZone: 'UTC', signal, warn() {}, ...more }
}

/** A partition filter that the text in the column at `index` is `value`. */
export const textIs = (index, value) => resolveCall('=', [column(index, STRING), literal(value, STRING)])

/** Reads until the source ends, or until `until` says so after an event. */
export async function read(
  table,
  { fields = table.fields, metadata = [], partitionFilter, until, skipBad, ...more } = {},
) {
  const result = { rows: [], kinds: [], events: [], bad: [], warnings: [], positions: new Map() }
  const warn = (message) => result.warnings.push(message)
  const reject = (record) => {
    if (!record.ignored && !skipBad) throw record.error
    result.bad.push(record.place)
  }
  connectors.describe(table, warn).source()
  const sourceContext = context({ positions: new Map(), batchRows: 1024, warn, reject, ...more })
  const reader = await findConnector(table).openSource({ table, fields, metadata, partitionFilter }, sourceContext)
  for (const { split, position } of reader.splits) result.positions.set(split, position)
  for await (const event of reader.events()) {
    result.events.push(event)
    result.positions.set(event.split, event.position)
    for (const split of event.others ?? []) result.positions.set(split, sourceContext.positions.get(split))
    event.batch?.rows.forEach((row, i) => {
      result.rows.push(row)
      result.kinds.push(KIND_SYMBOLS[kindAt(event.batch, i)])
    })
    if (await until?.(result)) break
  }
  await reader.close()
  return result
}

/** A filesystem table over a new folder that holds `files`. */
export function fileTable(t, files, types, options, more) {
  const baseDirectory = folderWith(t, files)
  return table(types, { connector: 'filesystem', path: '.', ...options }, { baseDirectory, ...more })
}

export function openSink(table, more) {
  connectors.describe(table, () => {}).sink()
  const reject = (row) => {
    throw row.error
  }
  const usual = { sinkId: 'sink', reject, async rejectStaged() {}, checkLease() {} }
  const sinkContext = context({ ...usual, tasksToRecover: [more?.task ?? 0], ...more })
  return findConnector(table).openSink({ table, metadata: [], changelog: 'append' }, sinkContext)
}

/** Writes all of a bounded input, and commits it. */
export async function write(table, rows, kinds = null, more = {}) {
  const sink = await openSink(table, more)
  await sink.write({ rows, kinds })
  await sink.commit(1, await sink.prepare(1, { watermark: Infinity, last: true }))
  await sink.close()
}

/** Every file below the table's folder, hidden ones too. */
export function filesOf({ baseDirectory }) {
  const names = readdirSync(baseDirectory, { recursive: true }).sort()
  return names.filter((name) => statSync(join(baseDirectory, name)).isFile())
}

export function contentOf(table) {
  const visible = filesOf(table).filter((name) => !/^[._]/.test(basename(name)))
  return visible.map((name) => readFileSync(join(table.baseDirectory, name), 'utf8')).join('')
}
