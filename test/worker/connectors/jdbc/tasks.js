// A task's writer and lookup, driven as the runtime does.
import { MemoryStore } from '#dist/coordinator/memory-store.js'
import { CheckpointFiles } from '#dist/shared/store/checkpoint-files.js'
import { findConnector } from '#dist/worker/connectors/registry.js'
import { context, openSink } from '../tables.js'

export const files = new CheckpointFiles(new MemoryStore(), 'files')
let sinks = 0

export async function open(t, table, more) {
  const sink = await openSink(table, { files, sinkId: `sink-${sinks++}`, ...more })
  t.teardown(() => sink.close())
  return sink
}

export async function stage(sink, epoch, rows, kinds = null) {
  await sink.write({ rows, kinds })
  return sink.prepare(epoch, { watermark: 0, last: false })
}

export async function commit(sink, epoch, rows, kinds) {
  const staged = await stage(sink, epoch, rows, kinds)
  if (staged) await sink.commit(epoch, staged)
}

export async function find(table, key, keys) {
  const reader = await findConnector(table).openLookup({ table, fields: table.fields, key }, context())
  return reader.find(keys).finally(() => reader.close())
}

export async function warningsOf(t, table, more) {
  const warnings = []
  await open(t, table, { warn: (message) => warnings.push(message), ...more })
  return warnings
}
