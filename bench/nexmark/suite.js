import { loadTopic } from '../setup.js'
import { readQueries, readSql } from '../sql.js'
import { nexmarkEvents } from './events.js'

function* withoutKeys(values) {
  for (const value of values) yield [null, value]
}

/** See `Suite` in ../throughput.js. Its size is the number of events. */
export const nexmark = {
  title: 'Nexmark',
  sizeIn: 'events',
  queries: readQueries('nexmark/queries.sql'),
  tooSlowOnFlink: [],
  warmUp: { queries: ['q1', 'q3', 'q8', 'q11', 'q15'], size: 500_000 },
  load: (kafka, prefix, events) => loadTopic(kafka, `${prefix}events`, withoutKeys(nexmarkEvents(events))),
  tables: (brokers, prefix) => readSql('nexmark/tables.sql', { TOPIC: `${prefix}events`, BROKERS: brokers }),
  recordsRead: (_, events) => events,
}

/** The same tables over a file of JSON lines. */
export const fileTables = (path) =>
  readSql('nexmark/tables.sql').replace(
    /'connector' = 'kafka'[^]*?'format'/,
    `'connector' = 'filesystem', 'path' = '${path}', 'format'`,
  )
