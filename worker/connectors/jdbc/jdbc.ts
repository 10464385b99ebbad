import type { Connector } from '../connector.js'
import { readTable } from './options.js'

export const jdbc: Connector = {
  name: 'jdbc',
  describe(table, warn) {
    const { url, remoteName } = readTable(table, warn)
    return {
      places: [`${url.database}.${remoteName}`],
      source: () => ({ changelog: 'append', bounded: true, replay: 'afresh', metadata: [], lookup: true }),
      sink: () => ({ accepts: 'upsert', refusesStagedRows: true, metadata: [] }),
    }
  },
  infer: async (table, context) => (await import('./infer.js')).inferDatabaseTable(readTable(table), context),
  openSource: async (read, context) => (await import('./scan.js')).openScan(readTable(read.table), read, context),
  openSink: async (write, context) => (await import('./sink.js')).openJdbcSink(readTable(write.table), context),
  openLookup: async (lookup, context) =>
    (await import('./lookup.js')).openJdbcLookup(readTable(lookup.table), lookup, context),
}
