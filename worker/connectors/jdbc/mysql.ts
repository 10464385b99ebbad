// MySQL and MariaDB. Values are bound to prepared statements on the server.
import { once } from 'node:events'
import { isIP } from 'node:net'
import mysql from 'mysql2'
import { asBuffer } from '../../../shared/values/bytes.js'
import {
  type Cells,
  CONNECT_TIMEOUT_MS,
  type Dialect,
  type Fault,
  FROZEN_SECONDS,
  groupKeys,
  KEEP_ALIVE_MS,
  type RemoteColumn,
  type Session,
} from './dialect.js'

/** Without a strict mode the server cuts a value to fit, and says nothing. A scan may be held up for long. */
const SETTINGS = [
  "SET time_zone = '+00:00', sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION', autocommit = 1, net_write_timeout = 86400",
  'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED',
]

/** By the server's error numbers. */
const FAULTS: readonly (readonly [Fault, readonly number[]])[] = [
  // Too many connections, a shutdown, a kill, a lock or a deadlock, a lost link, and a server that is read-only for now.
  ['passing', [1040, 1203, 1053, 1317, 1927, 4031, 1205, 1213, 1047, 1158, 1159, 1160, 1161, 1615, 1290, 1836]],
  ['forbidden', [1044, 1045, 1130, 1142, 1143, 1227, 1698, 3159]],
  ['not-found', [1046, 1049, 1054, 1146]],
  ['bad-parameter', [1267, 1525, 3988]],
  ['bad-value', [1048, 1062, 1153, 1264, 1265, 1292, 1364, 1366, 1406, 1451, 1452, 3140, 3819, 4025]],
]

const KINDS: readonly (readonly [RemoteColumn['kind'], RegExp])[] = [
  ['exact', /^((tiny|small|medium|big)?int|decimal)$/],
  ['bits', /^bit$/],
  ['unordered', /^(enum|set|float|double)$/],
]

const THE_TABLE = 'table_schema = ? AND table_name = ?'

class MysqlSession implements Session {
  broken = false
  readonly #connection: mysql.Connection

  constructor(connection: mysql.Connection) {
    this.#connection = connection
    for (const event of ['error', 'end']) {
      connection.on(event, () => {
        this.broken = true
      })
    }
  }

  query(sql: string, values?: Cells): Promise<Cells[]> {
    return new Promise((resolve, reject) => {
      const done = (error: Error | null, rows: unknown): void => (error ? reject(error) : resolve(rows as Cells[]))
      if (values) this.#connection.execute(sql, parameters(values), done)
      else this.#connection.query(sql, done)
    })
  }

  async *stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]> {
    const rows = this.#connection.execute(sql, parameters(values)).stream({ highWaterMark: pageRows })
    const fail = (error: Error): unknown => rows.destroy(error)
    this.#connection.once('error', fail)
    let page: Cells[] = []
    for await (const row of rows) {
      page.push(row as Cells)
      if (page.length < pageRows) continue
      yield page
      page = []
    }
    this.#connection.off('error', fail)
    yield page
  }

  close(): void {
    this.#connection.destroy()
  }
}

function parameters(values: Cells): (string | number | Buffer | null)[] {
  return values.map((value) => (value instanceof Uint8Array ? asBuffer(value) : (value as string | number | null)))
}

function kindOf(type: string): RemoteColumn['kind'] {
  for (const [kind, pattern] of KINDS) if (pattern.test(type)) return kind
  return 'other'
}

export const dialect: Dialect = {
  async connect({ host, port, database, user, password, tls: mode }, tls) {
    // The driver would check an address against the name `localhost`.
    if (mode === 'verify-full' && isIP(host)) throw new Error('only a host name can be verified: use verify-ca')
    const connection = mysql.createConnection({
      host,
      port,
      database,
      user,
      password,
      ssl: tls && ({ ...tls, verifyIdentity: mode === 'verify-full' } as mysql.SslOptions),
      charset: 'utf8mb4',
      flags: ['-LOCAL_FILES'],
      connectTimeout: CONNECT_TIMEOUT_MS,
      keepAliveInitialDelay: KEEP_ALIVE_MS,
      maxPreparedStatements: 32,
      rowsAsArray: true,
      supportBigNumbers: true,
      bigNumberStrings: true,
      dateStrings: true,
      jsonStrings: true,
    })
    const session = new MysqlSession(connection)
    try {
      await once(connection, 'connect')
      for (const setting of SETTINGS) await session.query(setting)
      return session
    } catch (error) {
      session.close()
      throw error
    }
  },

  faultOf(error) {
    const { errno = 0, code = '', fatal } = error as mysql.QueryError
    if (code === 'HANDSHAKE_NO_SSL_SUPPORT') return 'no-tls'
    if (code === 'HANDSHAKE_SSL_ERROR') return 'other'
    for (const [fault, numbers] of FAULTS) if (numbers.includes(errno)) return fault
    // A negative number is the operating system's, for a failure of the network.
    return fatal || errno < 0 ? 'passing' : 'other'
  },

  async describe(session, given, name) {
    const schema = given ?? ((await session.query('SELECT DATABASE()'))[0][0] as string | null) ?? ''
    const ask = (sql: string): Promise<Cells[]> => session.query(sql, [schema, name])
    const columns = await ask(`
      SELECT column_name, CAST(data_type AS CHAR), is_nullable, COALESCE(numeric_scale, datetime_precision), collation_name
      FROM information_schema.columns WHERE ${THE_TABLE} ORDER BY ordinal_position`)
    if (columns.length === 0) return undefined
    const keys = await ask(`
      SELECT index_name, IF(sub_part IS NULL, column_name, NULL) FROM information_schema.statistics
      WHERE ${THE_TABLE} AND non_unique = 0 ORDER BY index_name <> 'PRIMARY', index_name, seq_in_index`)
    const enginesWithoutTransactions = await ask(`
      SELECT 1 FROM information_schema.tables JOIN information_schema.engines USING (engine)
      WHERE ${THE_TABLE} AND transactions = 'NO'`)
    return {
      schema,
      name,
      columns: columns.map(([column, type, nullable, scale, collation]) => ({
        name: column as string,
        kind: kindOf(type as string),
        nullable: nullable === 'YES',
        scale: scale === null ? undefined : Number(scale),
        ignoresCase: String(collation).endsWith('_ci'),
      })),
      uniqueKeys: groupKeys(keys),
      transactional: enginesWithoutTransactions.length === 0,
    }
  },

  quote: (name) => `\`${name.replaceAll('`', '``')}\``,
  placeholder: () => '?',
  // Text and a number would be compared as doubles.
  exactly(placeholder, number) {
    const [, fraction = ''] = number.split('.')
    return `CAST(${placeholder} AS DECIMAL(65, ${Math.min(fraction.length, 30)}))`
  },
  readable: (column, { kind }) => (kind === 'bits' ? `${column} + 0` : column),
  orUpdate: (key, others) =>
    `ON DUPLICATE KEY UPDATE ${[...key, ...others].map((column) => `${column} = VALUES(${column})`).join(', ')}`,
  after: (key, bound) =>
    key
      .map((_, last) => key.slice(0, last + 1).map((column, i) => `${column} ${i < last ? '=' : '>'} ${bound(i)}`))
      .map((terms) => `(${terms.join(' AND ')})`)
      .join(' OR '),
  begin: [`SET wait_timeout = ${FROZEN_SECONDS}`, 'BEGIN'],
  tableOptions: 'ENGINE = InnoDB',
  hasNaN: false,
}
