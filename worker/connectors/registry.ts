import { formatDuration } from '../../shared/base/durations.js'
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { ConnectorDirectory } from '../../shared/contract/connector.js'
import { OptionReader } from '../../shared/contract/options.js'
import type { TableSpec } from '../../shared/plan/table.js'
import { blackhole } from './blackhole.js'
import { byzer } from './byzer/byzer.js'
import { mysqlCdc, postgresCdc } from './cdc/cdc.js'
import type { Connector, ConnectorContext } from './connector.js'
import { filesystem } from './filesystem/filesystem.js'
import { datagen } from './generators/datagen.js'
import { faker } from './generators/faker/faker.js'
import { marketplace } from './generators/marketplace.js'
import { httpSinks } from './http/http.js'
import { jdbc } from './jdbc/jdbc.js'
import { kafka, upsertKafka } from './kafka/kafka.js'
import { managedConnector } from './managed/managed.js'
import { print } from './print.js'
import { userConnector } from './user/user.js'

const CONNECTORS: readonly Connector[] = [
  blackhole,
  datagen,
  faker,
  filesystem,
  ...httpSinks,
  jdbc,
  kafka,
  marketplace,
  mysqlCdc,
  postgresCdc,
  print,
  upsertKafka,
]

/** For a table that names the system that it wants to reach, and not the connector for it. */
const BY_SYSTEM: readonly (readonly [RegExp, string])[] = [
  [
    /^(postgres|postgresql|pg)$/i,
    "Use 'jdbc' to read, look up or write a table, or 'postgres-cdc' to follow its changes.",
  ],
  [/^(mysql|mariadb)$/i, "Use 'jdbc' to read, look up or write a table, or 'mysql-cdc' to follow its changes."],
  [/^(files?|s3|csv|json|parquet)$/i, "Use 'filesystem', with a 'path' and a 'format'."],
  [/^(https?|webhook|rest)$/i, "Use 'http-sink' to send rows to a URL."],
  [
    /^(redpanda|confluent|msk)$/i,
    "Use 'kafka', or 'upsert-kafka' for a topic whose records replace those of their key.",
  ],
  [/^(console|stdout)$/i, "Use 'print'."],
]

/** The coordinator reaches a table as the one task of a query would. */
const AS_QUERY = { task: 0, parallelism: 1, timeZone: 'UTC', occasion: 'query' } as const
const LOOK_TIMEOUT_MS = 60_000
const SLOTS_TIMEOUT_MS = 15_000

export function findConnector(table: TableSpec): Connector {
  if (table.storage) return managedConnector(table.storage)
  if (table.userConnector) return userConnector
  const name: string | undefined = table.options.connector
  // Only translated Byzer scripts name it, so it is not among the choices that an error offers.
  if (name === byzer.name) return byzer
  const connector = CONNECTORS.find((candidate) => candidate.name === name?.toLowerCase())
  if (connector) return connector
  const options = new OptionReader(table.options, `table ${table.name}`)
  const names = CONNECTORS.map((candidate) => candidate.name)
  const choices = `Use one of ${names.join(', ')}. One of your own needs its CREATE FUNCTION, and a table that lists its columns.`
  if (name === undefined) throw options.missing('connector', choices)
  const hint = BY_SYSTEM.find(([system]) => system.test(name))?.[1] ?? suggest(name, names) ?? choices
  throw options.invalid('connector', `there is no connector '${name}'`, hint)
}

export const connectors: ConnectorDirectory = {
  describe: (table, warn) => findConnector(table).describe(table, warn),
  infer: (table, request) =>
    briefly(`The columns of ${table.name} could not be read`, async (context) =>
      findConnector(table).infer?.(table, { ...request, ...context }),
    ),
  probe: (read, positions, store) =>
    briefly(`${read.table.name} could not be opened`, async (context) => {
      // The coordinator runs no user's code, so such a source is taken on trust.
      if (read.table.userConnector) return []
      const sourceContext = { ...context, store, positions, batchRows: 1, warn() {}, reject() {} }
      const reader = await findConnector(read.table).openSource!(read, sourceContext)
      const { splits } = reader
      await reader.close()
      return splits
    }),
  slots(table, store) {
    const signal = AbortSignal.timeout(SLOTS_TIMEOUT_MS)
    return findConnector(table).slots!(table, { ...AS_QUERY, store, signal, warn() {} })
  },
}

/** Lets the coordinator look at a table, for a limited time. */
async function briefly<T>(
  failure: string,
  look: (context: Omit<ConnectorContext, 'store' | 'warn'>) => Promise<T>,
): Promise<T> {
  const signal = AbortSignal.timeout(LOOK_TIMEOUT_MS)
  try {
    return await look({ ...AS_QUERY, signal })
  } catch (error) {
    if (!signal.aborted) throw error
    throw new MillraceError('unreachable', `${failure} within ${formatDuration(LOOK_TIMEOUT_MS)}`, { cause: error })
  }
}
