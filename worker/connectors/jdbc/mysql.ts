// MySQL and MariaDB. Values are bound to prepared statements on the server.
import { once } from 'node:events'
import { isIP } from 'node:net'
import mysql from 'mysql2'
import { isBinary } from '../../../shared/types/sql-type.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import {
  type Cells,
  CONNECT_TIMEOUT_MS,
  type Dialect,
  type Fault,
  FROZEN_SECONDS,
  faultOfHandshake,
  isNumberText,
  KEEP_ALIVE_MS,
  type Keys,
  type Session,
} from './dialect.js'
import { catalog, quote } from './mysql-catalog.js'
import type { QueryTimer } from './query-timer.js'
import type { JdbcUrl } from './url.js'

/** Without a strict mode the server cuts a value to fit, and says nothing. A scan may be held up for long. */
const SETTINGS = [
  "SET time_zone = '+00:00', sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION', autocommit = 1, net_write_timeout = 86400",
  'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED',
]

/** By the server's error numbers. */
const FAULTS: readonly (readonly [Fault, readonly number[]])[] = [
  // Too many connections, a shutdown, a kill, a lock or a deadlock, a lost link, and a server that is read-only during a failover.
  [
    'passing',
    [1040, 1203, 1226, 1461, 1053, 1317, 1927, 4031, 1205, 1213, 1047, 1158, 1159, 1160, 1161, 1615, 1290, 1836],
  ],
  ['forbidden', [1044, 1045, 1130, 1142, 1143, 1227, 1370, 1698]],
  ['needs-tls', [3159]],
  // An expired password, and an account that is locked, or blocked after wrong passwords.
  ['closed-account', [1820, 1862, 3118, 3955, 4150, 4151]],
  ['clash', [1062, 1586]],
  ['orphan', [1216, 1217, 1451, 1452]],
  ['no-database', [1046, 1049]],
  ['not-found', [1054, 1146]],
  // A view that cannot be written or has lost its tables, and a generated column.
  ['bad-sql', [1288, 1348, 1356, 1471, 1906, 3105]],
  ['bad-parameter', [1267, 1525, 3988]],
  // Also a row that is too large or fits no partition, a view's CHECK OPTION, and a SIGNAL from a trigger.
  ['bad-value', [1048, 1118, 1153, 1264, 1265, 1292, 1364, 1366, 1369, 1406, 1526, 1644, 3140, 3819, 4025]],
]

/**
 * ON DUPLICATE KEY UPDATE takes whichever row clashes, in any unique index, and an expression has no way to raise an
 * error of its own. So where that row has another key, this is made to overflow.
 */
const clashGuard = (sameKey: string): string => `EXP(IF(${sameKey}, 0, 1000))`
const GUARD_OVERFLOWED = /^DOUBLE value is out of range in 'exp\(if\(/
const DUPLICATE_ENTRY = 1062
const PACKET_TOO_LARGE = 1153
/** The most that a bound value takes in a packet, besides its own bytes. */
const PARAMETER_BYTES = 12
const CHECK_CLAUSE = `SELECT check_clause FROM information_schema.check_constraints
  WHERE constraint_schema = ? AND constraint_name = ?`

export class MysqlSession implements Session {
  broken = false
  maxPacketBytes = Infinity
  readonly connection: mysql.Connection

  constructor(connection: mysql.Connection) {
    this.connection = connection
    for (const event of ['error', 'end']) {
      connection.on(event, () => {
        this.broken = true
      })
    }
  }

  query(sql: string, values?: Cells): Promise<Cells[]> {
    return new Promise((resolve, reject) => {
      const done = (error: Error | null, rows: unknown): void =>
        error ? reject(reworded(error)) : resolve(rows as Cells[])
      const bound = values && parameters(values)
      if (!bound) this.connection.query(sql, done)
      else if (packetBytes(bound) < this.maxPacketBytes) this.connection.execute(sql, bound, done)
      else {
        // The server would drop the connection, which could not be told from an outage.
        const message = `The values take more than max_allowed_packet, which is ${this.maxPacketBytes} bytes`
        reject(Object.assign(new Error(message), { errno: PACKET_TOO_LARGE }))
      }
    })
  }

  async begin(): Promise<void> {
    await this.query(`SET wait_timeout = ${FROZEN_SECONDS}`)
    await this.query('BEGIN')
  }

  async beginSnapshot(): Promise<void> {
    await this.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ')
    await this.query('START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY')
  }

  async commit(): Promise<void> {
    await this.query('COMMIT')
  }

  async *stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]> {
    const rows = this.connection.execute(sql, parameters(values)).stream({ highWaterMark: pageRows })
    const fail = (error: Error): unknown => rows.destroy(error)
    this.connection.once('error', fail)
    let page: Cells[] = []
    for await (const row of rows) {
      page.push(row as Cells)
      if (page.length < pageRows) continue
      yield page
      page = []
    }
    this.connection.off('error', fail)
    yield page
  }

  close(): void {
    this.connection.destroy()
  }
}

function parameters(values: Cells): (string | number | Buffer | null)[] {
  return values.map((value) => (value instanceof Uint8Array ? asBuffer(value) : (value as string | number | null)))
}

function packetBytes(values: ReturnType<typeof parameters>): number {
  let bytes = 0
  for (const value of values)
    bytes += PARAMETER_BYTES + (value === null || typeof value === 'number' ? 0 : Buffer.byteLength(value))
  return bytes
}

function reworded(error: Error): Error {
  if (!GUARD_OVERFLOWED.test(error.message)) return error
  return Object.assign(new Error('Duplicate entry: a row with another key holds the same unique value'), {
    errno: DUPLICATE_ENTRY,
  })
}

function exactly(placeholder: string, number: string): string {
  const [, fraction = ''] = number.split('.')
  return `CAST(${placeholder} AS DECIMAL(65, ${Math.min(fraction.length, 30)}))`
}

/** The driver's own words advise options that a URL does not have. */
class ServerKeyError extends Error {
  constructor() {
    super("without TLS, this login needs the server's RSA public key")
  }
}

export async function connect(
  { host, port, database, user, password, tls: mode, fetchesServerKey }: JdbcUrl,
  { tls, serverKey }: Keys,
  timer: QueryTimer,
): Promise<MysqlSession> {
  // The driver would check an address against the name `localhost`.
  if (mode === 'verify-full' && isIP(host))
    throw Object.assign(new Error('only a host name can be verified'), { code: 'HANDSHAKE_SSL_ERROR' })
  const connection = mysql.createConnection({
    host,
    port,
    database,
    user,
    password,
    ssl: tls && ({ ...tls, verifyIdentity: mode === 'verify-full' } as mysql.SslOptions),
    serverPublicKey: serverKey,
    allowPublicKeyRetrieval: fetchesServerKey,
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
    for (const setting of SETTINGS) await timer.time(session.query(setting))
    const [[maxPacketBytes]] = await timer.time(session.query('SELECT @@max_allowed_packet'))
    session.maxPacketBytes = Number(maxPacketBytes)
    return session
  } catch (error) {
    session.close()
    throw (error as Error).message.includes('RSA public key') ? new ServerKeyError() : error
  }
}

export const dialect: Dialect = {
  ...catalog,

  connect,

  faultOf(error) {
    if (error instanceof ServerKeyError) return 'needs-key'
    const { errno = 0, code = '', sqlState = '', fatal } = error as mysql.QueryError
    if (code === 'HANDSHAKE_NO_SSL_SUPPORT') return 'no-tls'
    if (code === 'HANDSHAKE_SSL_ERROR') return faultOfHandshake(error as Error)
    for (const [fault, numbers] of FAULTS) if (numbers.includes(errno)) return fault
    if (/^2[23]/.test(sqlState)) return 'bad-value'
    if (/^(21|42|0A)/.test(sqlState)) return 'bad-sql'
    // A negative number is the operating system's, for a failure of the network.
    return fatal || errno < 0 ? 'passing' : 'other'
  },

  async columnsAtFault(session, { schema, columns }, { message }) {
    const check = /^(?:Check constraint '(.+)' is violated|CONSTRAINT `(.+?)` failed)/.exec(message)
    if (!check) return []
    const clauses = (await session.query(CHECK_CLAUSE, [schema, check[1] ?? check[2]])).join()
    return columns.map(({ name }) => name).filter((name) => clauses.includes(quote(name)))
  },

  quote,
  placeholder: () => '?',
  // Text and a number would be compared as doubles.
  exactly,
  // As text, 5 would be the bits of that character, and 0 the year 2000.
  storable: (placeholder, { kind }, cell) =>
    (kind === 'bits' || kind === 'year') && isNumberText(cell) ? exactly(placeholder, cell) : placeholder,
  readable: (column, { kind }, type) => (kind === 'bits' && !isBinary(type) ? `CAST(${column} AS UNSIGNED)` : column),
  overriding: '',
  orUpdate(key, updated, hasOtherIndexes) {
    const [first] = key
    const sameKey = key.map((column) => `${column} <=> VALUES(${column})`).join(' AND ')
    const guard = hasOtherIndexes ? `IF(${clashGuard(sameKey)}, ${first}, ${first})` : first
    const changes = updated.map((column) => `${column} = VALUES(${column})`)
    return `ON DUPLICATE KEY UPDATE ${[`${first} = ${guard}`, ...changes].join(', ')}`
  },
  insertsRowByRow: true,
  foreignKeySwitch: ['SET foreign_key_checks = 0', 'SET foreign_key_checks = 1'],
  after: (key, bound) =>
    key
      .map((_, last) => key.slice(0, last + 1).map((column, i) => `${column} ${i < last ? '=' : '>'} ${bound(i)}`))
      .map((terms) => `(${terms.join(' AND ')})`)
      .join(' OR '),
  tableOptions: 'ENGINE = InnoDB',
  defersConstraints: false,
  hasNaN: false,
}
