// Tables without a connector. They can do the same wherever their rows are kept.
import { MillraceError } from '../../../shared/base/errors.js'
import type { TableTraits } from '../../../shared/contract/connector.js'
import { checkScanModes, isCompactable, readManagedOptions } from '../../../shared/managed/options.js'
import { type LogStorage, recordKeyOf, type TableStorage } from '../../../shared/managed/storage.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { Connector } from '../connector.js'
import { READABLE_METADATA, WRITABLE_METADATA } from '../kafka/metadata.js'
import { topicTable } from './topic-table.js'

export function managedConnector(storage: TableStorage): Connector {
  return {
    name: storage.kind,
    describe(table, warn) {
      const traits = describe(table, storage)
      if (storage.kind === 'topic') topicTable(table, storage, warn)
      return traits
    },
    async openSource(read, context) {
      if (read.table.snapshot)
        return (await import('./snapshot-source.js')).openSnapshot(storage as LogStorage, read, context)
      if (storage.kind === 'log') return (await import('./log-source.js')).LogSource.open(storage, read, context)
      return (await import('./topic.js')).openTopicSource(storage, read, context)
    },
    async openLookup(lookup, context) {
      return (await import('./index-lookup.js')).IndexLookup.open(storage as LogStorage, lookup, context)
    },
    async openSink(write, context) {
      if (storage.kind === 'log') return (await import('./log-sink.js')).LogSink.open(storage, write, context)
      return (await import('./topic.js')).openTopicSink(storage, write, context)
    },
  }
}

function describe(table: TableSpec, storage: TableStorage): TableTraits {
  const { name, options: given, primaryKey, snapshot } = table
  const options = readManagedOptions(name, given)
  const changelog = options['changelog.mode'] ?? storage.changelog ?? 'append'
  const refuse = (message: string, hint: string): never => {
    throw new MillraceError('invalid-option', message, { hint })
  }
  if (storage.changelog !== undefined && changelog !== storage.changelog)
    refuse(`The option 'changelog.mode' of table ${name} cannot change`, 'Create another table from it.')
  if (changelog === 'upsert' && primaryKey.length === 0)
    refuse(`The upsert table ${name} needs a primary key`, 'Add PRIMARY KEY (...) NOT ENFORCED.')
  // All changes to one key must stay in order, and so in one bucket.
  const { distributedBy } = storage
  const withinKey = distributedBy.every((column) => primaryKey.includes(column))
  const holdsWholeKey = storage.kind === 'log' || recordKeyOf(storage).length === primaryKey.length
  const keepsKeysTogether = withinKey && (changelog === 'retract' || holdsWholeKey)
  if (changelog !== 'append' && primaryKey.length > 0 && !keepsKeysTogether) {
    const hint = `Write DISTRIBUTED BY (${primaryKey.join(', ')}), or only DISTRIBUTED INTO n BUCKETS.`
    refuse(`The ${changelog} table ${name} must be distributed by its primary key, or by a part of it`, hint)
  }
  const compacts = options['kafka.cleanup-policy']?.includes('compact')
  if (compacts && (changelog === 'retract' || distributedBy.length === 0))
    refuse(`Table ${name} cannot be compacted`, "That needs a key, and a 'changelog.mode' other than 'retract'.")
  return {
    source() {
      checkScanModes(name, options)
      // The log in the store has no records whose bytes could be read.
      const offered = READABLE_METADATA.filter(({ key }) => storage.kind === 'topic' || !key.startsWith('raw-'))
      const metadata = offered.map(({ key, type }) => ({ key, type }))
      const lookup = storage.kind === 'log' && storage.materialized ? true : undefined
      if (snapshot) return { changelog: 'append', bounded: true, metadata, lookup }
      // An index has the rows that compaction has taken from the log.
      const startsWithIndex = isCompactable(table) && options['scan.startup.mode'] === 'earliest-offset'
      const replay = startsWithIndex ? 'afresh' : 'positions'
      return { changelog, bounded: options['scan.bounded.mode'] !== 'unbounded', replay, metadata, lookup }
    },
    sink: () => ({ accepts: changelog, metadata: WRITABLE_METADATA.filter(({ key }) => key !== 'topic') }),
  }
}
