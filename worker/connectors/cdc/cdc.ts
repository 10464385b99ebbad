import type { MetadataField } from '../../../shared/plan/table.js'
import { notNull, STRING, timestampLtz } from '../../../shared/types/sql-type.js'
import type { Connector } from '../connector.js'
import { cannotBe } from '../table-options.js'
import { type Family, readCdcTable } from './options.js'

function cdcConnector(family: Family, names: readonly string[]): Connector {
  const metadata: MetadataField[] = [
    ...names.map((key) => ({ key, type: notNull(STRING) })),
    { key: 'op_ts', type: notNull(timestampLtz(3)) },
  ]
  return {
    name: `${family}-cdc`,
    describe(spec, warn) {
      const { startup, server, jdbc } = readCdcTable(family, spec, warn)
      const replay = startup === 'initial' || startup === 'snapshot' ? 'afresh' : undefined
      return {
        places: [`${jdbc.url.database}.${spec.options['table-name']}`],
        source: () =>
          startup === 'snapshot'
            ? { changelog: 'append', bounded: true, replay, metadata, sharedReader: `a snapshot of ${server}` }
            : { changelog: 'retract', bounded: false, replay, metadata, sharedReader: server, remembersRows: true },
        sink: () => cannotBe('written', spec),
      }
    },
    infer: async (spec, context) =>
      (await import('../jdbc/infer.js')).inferDatabaseTable(readCdcTable(family, spec).jdbc, context),
    openSource: async (read, context) =>
      (await import('./source.js')).openCdcSource(readCdcTable(family, read.table), read, context),
  }
}

export const mysqlCdc = cdcConnector('mysql', ['database_name', 'table_name'])

export const postgresCdc: Connector = {
  ...cdcConnector('postgres', ['database_name', 'schema_name', 'table_name']),
  slots(spec, context) {
    const { jdbc } = readCdcTable('postgres', spec)
    const code = import('./postgres/slots.js')
    return {
      retainedBytes: async (claim) => (await code).visitSlots(jdbc, context, (slots) => slots.retainedBytes(claim)),
      drop: async (claim) => (await code).visitSlots(jdbc, context, (slots) => slots.dropClaimed(claim)),
    }
  },
}
