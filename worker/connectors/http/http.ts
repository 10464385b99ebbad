import type { Connector } from '../connector.js'
import { cannotBe } from '../table-options.js'
import { readHttpTable } from './options.js'

function httpConnector(name: string): Connector {
  return {
    name,
    describe(table, warn) {
      const { format } = readHttpTable(table, warn)
      const accepts = format.changelog === 'append' ? 'upsert' : format.changelog
      return {
        source: () => cannotBe('read', table),
        sink: () => ({ accepts, ordersKeys: true, refusesStagedRows: true, metadata: [] }),
      }
    },
    openSink: async (write, context) =>
      (await import('./sink.js')).openHttpSink(readHttpTable(write.table), write, context),
  }
}

/** Flink's connector has had both names. */
export const httpSinks = [httpConnector('http-async-sink'), httpConnector('http-sink')]
