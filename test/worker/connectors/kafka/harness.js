// Drives the connector as the runtime does.
import { CheckpointFiles } from '#dist/shared/store/checkpoint-files.js'
import { MemoryStore } from '#dist/coordinator/memory-store.js'
import { INT, STRING } from '#dist/shared/types/sql-type.js'
import { KIND_SYMBOLS, kindAt } from '#dist/shared/values/batch.js'
import { findConnector } from '#dist/worker/connectors/registry.js'

export const ID = { name: 'id', type: INT }
export const NAME = { name: 'name', type: STRING }
export const UNBOUNDED = { 'scan.bounded.mode': 'unbounded' }
export const UPSERT = { connector: 'upsert-kafka', 'key.format': 'json', 'scan.startup.mode': undefined }

export const range = (start, end) => Array.from({ length: end - start }, (_, i) => start + i)
export const idRecords = (ids, extra) => ids.map((id) => ({ value: JSON.stringify({ id }), ...extra }))
export const idsIn = (records) => records.map(({ value }) => JSON.parse(value).id)
export const inserts = (ids) => ({ rows: ids.map((id) => [id]), kinds: null })
export const sorted = (numbers) => numbers.toSorted((a, b) => a - b)

/** A JSON table that reads all that its topic holds. An option that is undefined is left out. */
export function tableOf(servers, topic, options = {}, { fields = [ID], primaryKey = [] } = {}) {
  const all = {
    connector: 'kafka',
    topic,
    'properties.bootstrap.servers': servers,
    format: 'json',
    'scan.startup.mode': 'earliest-offset',
    'scan.bounded.mode': 'latest-offset',
    ...options,
  }
  const given = Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined))
  return { name: 't', options: given, fields, primaryKey, partitionedBy: [], baseDirectory: '/' }
}

export function describe(table, warn = () => {}) {
  return findConnector(table).describe(table, warn)
}

function reject({ error }) {
  throw error
}

function baseContext(t, warnings) {
  const ending = new AbortController()
  t.teardown(() => ending.abort())
  return { task: 0, parallelism: 1, timeZone: 'UTC', signal: ending.signal, warn: (text) => warnings.push(text) }
}

/** `until` takes events until its condition holds or the source ends, and keeps what they said. */
export async function openSource(t, table, { fields = table.fields, metadata = [], ...context } = {}) {
  const offered = describe(table).source().metadata
  const source = { rows: [], kinds: [], events: [], positions: new Map(), warnings: [], ended: false }
  source.reader = await findConnector(table).openSource(
    { table, fields, metadata: metadata.map((key) => offered.find((field) => field.key === key)) },
    { ...baseContext(t, source.warnings), positions: new Map(), batchRows: 1000, reject, ...context },
  )
  for (const { split, position } of source.reader.splits) source.positions.set(split, position)
  const events = source.reader.events()[Symbol.asyncIterator]()
  source.ids = () => source.rows.map(([id]) => id)
  source.until = async (condition = () => false) => {
    while (!source.ended && !condition()) {
      const { value: event, done } = await events.next()
      source.ended = done
      if (done) break
      source.events.push(event)
      source.positions.set(event.split, event.position)
      event.batch?.rows.forEach((row, i) => {
        source.rows.push(row)
        source.kinds.push(KIND_SYMBOLS[kindAt(event.batch, i)])
      })
    }
    return source
  }
  source.untilRows = (count) => source.until(() => source.rows.length >= count)
  return source
}

export async function readAll(t, table, context) {
  return (await openSource(t, table, context)).until()
}

export const newFiles = () => new CheckpointFiles(new MemoryStore(), 'files')

export async function openSink(t, table, { metadata = [], ...context } = {}) {
  const { accepts, metadata: offered } = describe(table).sink()
  return findConnector(table).openSink(
    { table, changelog: accepts, metadata: metadata.map((key) => offered.find((field) => field.key === key)) },
    {
      ...baseContext(t, []),
      reject,
      rejectStaged: async (epoch, task, rows) => rows.forEach(reject),
      sinkId: table.options.topic,
      files: newFiles(),
      tasksToRecover: [0],
      ...context,
    },
  )
}

/** Writes one epoch through both of its phases. */
export async function writeEpoch(sink, epoch, batch) {
  await sink.write(batch)
  const staged = await sink.prepare(epoch)
  if (staged) await sink.commit(epoch, staged)
  return staged
}
