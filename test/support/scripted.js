// An embedded cluster whose tables are scripted by the test, which so decides how records fall into batches. The planner
// sees the real connectors, and records go through the real formats.
import { EventEmitter, once } from 'node:events'
import { OptionReader } from '#dist/shared/contract/options.js'
import { BatchBuilder, DELETE, isRetraction, KIND_SYMBOLS, kindAt, UPDATE_AFTER } from '#dist/shared/values/batch.js'
import { findConnector } from '#dist/worker/connectors/registry.js'
import { readFormat } from '#dist/worker/formats/registry.js'
import { embedded } from './embedded.js'

const KAFKA = "'topic' = 'none', 'properties.bootstrap.servers' = '127.0.0.1:1'"
/** Its records are objects. */
export const APPENDS = `WITH ('connector' = 'kafka', ${KAFKA}, 'format' = 'json')`
/** Its records are Debezium's messages. */
export const DEBEZIUM = `WITH ('connector' = 'kafka', ${KAFKA}, 'format' = 'debezium-json')`
/** Its records are objects, or tombstones. */
export const UPSERTS = `WITH ('connector' = 'upsert-kafka', ${KAFKA}, 'key.format' = 'json', 'value.format' = 'json')`

export const tombstone = (key) => ({ $deleted: true, ...key })

/** `$timestamp` in a record is its metadata. */
async function decoderOf(read, { timeZone }) {
  const { table, fields, metadata } = read
  const upserts = table.options.connector === 'upsert-kafka'
  const format = readFormat(
    new OptionReader({ format: table.options.format ?? 'json' }, table.name),
    'format',
    fields,
    () => {},
  )
  const decoder = await format.decoder({ fields, metadata: [], timeZone, key: read.byKey && table.primaryKey })
  return (records) => {
    const batch = new BatchBuilder()
    for (const record of records) {
      const bytes = Buffer.from(JSON.stringify(record))
      const upsertKind = record.$deleted ? DELETE : UPDATE_AFTER
      const add = (row, kind) =>
        batch.add([...row, ...metadata.map(() => record.$timestamp)], upserts ? upsertKind : kind)
      decoder.decode(bytes, 0, bytes.length, { add })
    }
    return batch.take()
  }
}

/** `start` runs a script, and names its statement `under-test`. */
export async function scripted(t, options = {}) {
  const changed = new EventEmitter().setMaxListeners(0)
  const logs = new Map()
  const logOf = (table) => logs.get(table) ?? logs.set(table, { batches: [], taken: 0, ended: false }).get(table)
  /** Each sink's changes, as their symbols followed by their rows. */
  const written = {}

  const openSource = async (read, context) => {
    const log = Object.assign(logOf(read.table.name), { isRead: true })
    const decode = await decoderOf(read, context)
    const split = read.table.name
    const first = context.positions.get(split) ?? 0
    const reads = context.task === 0
    return {
      splits: reads ? [{ split, position: first }] : [],
      async *events() {
        for (let position = first; ;) {
          if (reads && position < log.batches.length) {
            position++
            yield { kind: 'rows', split, position, batch: decode(log.batches[position - 1]) }
            log.taken = position
            changed.emit('change')
          } else if (log.ended) return
          else await once(changed, 'change', { signal: context.signal })
        }
      },
      async close() {},
    }
  }
  const openSink = async ({ table }) => ({
    write(batch) {
      written[table.name] ??= []
      batch.rows.forEach((row, i) => written[table.name].push([KIND_SYMBOLS[kindAt(batch, i)], ...row]))
    },
    async prepare() {},
    async close() {},
  })
  /** The present rows of tables that are looked up, by their first column. */
  const tables = {}
  const openLookup = async ({ table }) => ({
    find: async (keys) => keys.map(([key]) => tables[table.name].filter(([first]) => first === key)),
    async close() {},
  })
  const session = await embedded(t, '/', {
    findConnector: (table) => ({ ...findConnector(table), openSource, openSink, openLookup }),
    ...options,
  })
  const job = () => session.statements.get('under-test').job
  const isTaken = () => [...logs.values()].every(({ batches, taken, isRead }) => !isRead || taken === batches.length)

  return {
    ...session,
    written,
    tables,
    start: (script) =>
      session.run(script.replace(/^(\s*)(INSERT|EXECUTE)/m, "SET 'client.statement-name' = 'under-test'; $2")),
    /** Adds one batch to a table, without waiting. */
    append(table, records) {
      logOf(table).batches.push(records)
      changed.emit('change')
    },
    /** Resolves when all effects of the batches so far have reached the sinks. */
    async settle() {
      while (!isTaken() && !job().hasEnded) await Promise.race([once(changed, 'change'), job().ended])
      await job().checkpointNow()
      if (job().status === 'failed') throw new Error(job().failures.at(-1).message)
    },
    async send(table, ...records) {
      this.append(table, records)
      await this.settle()
    },
    async end() {
      for (const log of logs.values()) log.ended = true
      changed.emit('change')
      await session.statements.finished('under-test')
    },
  }
}

/** The rows that upserts by the first column leave. */
export function upserted(changes = []) {
  const rows = new Map()
  for (const [symbol, ...row] of changes) {
    if (symbol === '-D') rows.delete(row[0])
    else rows.set(row[0], row)
  }
  return sorted([...rows.values()])
}

/** The rows that a retract changelog leaves. It throws at a retraction of a row that is not there. */
export function retracted(changes = []) {
  const rows = []
  for (const [symbol, ...row] of changes) {
    const at = rows.findIndex((each) => JSON.stringify(each) === JSON.stringify(row))
    if (!isRetraction(KIND_SYMBOLS.indexOf(symbol))) rows.push(row)
    else if (at < 0) throw new Error(`${JSON.stringify(row)} is retracted, and was never emitted.`)
    else rows.splice(at, 1)
  }
  return sorted(rows)
}

export const sorted = (rows) => rows.toSorted((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)))
