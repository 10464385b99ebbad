import pg from 'pg'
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

const SETTINGS = `SET TIME ZONE 'UTC'; SET DateStyle = 'ISO'; SET extra_float_digits = 3; SET bytea_output = 'hex';
  SET client_encoding = 'UTF8'`

/** By SQLSTATE. */
const FAULTS: readonly (readonly [Fault, RegExp])[] = [
  // A lost link, a deadlock, a lack of resources, a shutdown, a lock, and a server that is read-only for now.
  ['passing', /^(08(?!P01)|40|53|57P|55P03|25006|25P03)/],
  ['forbidden', /^(28|42501)/],
  ['not-found', /^(3D|3F|42P01|42703)/],
  ['bad-value', /^(21|22|23)/],
]

/** Every value stays the text that the server sent. */
const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig

class PostgresSession implements Session {
  broken = false
  readonly #client: pg.Client

  constructor(client: pg.Client) {
    this.#client = client
    client.on('error', () => {
      this.broken = true
    })
  }

  async query(text: string, values: Cells = []): Promise<Cells[]> {
    return (await this.#client.query({ text, values: values as unknown[], rowMode: 'array' })).rows
  }

  async *stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]> {
    await this.query('BEGIN READ ONLY; SET LOCAL idle_in_transaction_session_timeout = 0')
    await this.query(`DECLARE scan NO SCROLL CURSOR FOR ${sql}`, values)
    for (let full = true; full;) {
      const page = await this.query(`FETCH ${pageRows} FROM scan`)
      full = page.length === pageRows
      yield page
    }
    await this.query('COMMIT')
  }

  close(): void {
    // A server that does not answer the goodbye must not keep the process alive.
    this.#client.connection.stream.once('finish', () => this.#client.connection.stream.destroy())
    this.#client.end().catch(() => {})
  }
}

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`

export const dialect: Dialect = {
  async connect({ host, port, database, user, password = '', schemas }, tls) {
    const client = new pg.Client({
      host,
      port,
      database,
      user,
      // Given no password, the driver would send the machine's own, from PGPASSWORD, to whatever host a table names.
      password: () => password,
      ssl: tls ?? false,
      application_name: 'millrace',
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
      types: AS_TEXT,
    })
    const session = new PostgresSession(client)
    try {
      await client.connect()
      await session.query(SETTINGS)
      if (schemas) await session.query("SELECT set_config('search_path', $1, false)", [schemas])
      return session
    } catch (error) {
      session.close()
      throw error
    }
  },

  faultOf(error) {
    if (error instanceof pg.DatabaseError) {
      const fault = faultOfState(error.code ?? '')
      return fault === 'bad-value' && /\$\d+( =|$)/.test(error.where ?? '') ? 'bad-parameter' : fault
    }
    const { message, code = '' } = error as NodeJS.ErrnoException
    if (message.includes('does not support SSL')) return 'no-tls'
    if (message.startsWith('SASL')) return 'forbidden'
    return /CERT|SSL|SIGNATURE/.test(code) ? 'other' : 'passing'
  },

  async describe(session, schema, name) {
    const [table] = await session.query(
      'SELECT c.oid, nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass($1)',
      [schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`],
    )
    if (!table) return undefined
    const [oid, foundSchema, foundName] = table
    const ask = (sql: string): Promise<Cells[]> => session.query(sql, [oid])
    const columns = await ask(`
      SELECT attname, format_type(atttypid, atttypmod), attnotnull FROM pg_attribute
      WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`)
    const keys = await ask(`
      SELECT indexrelid, attname FROM pg_index CROSS JOIN unnest(indkey) WITH ORDINALITY AS part (number, place)
      LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number
      WHERE indrelid = $1 AND indisunique AND indisvalid AND indpred IS NULL AND place <= indnkeyatts
      ORDER BY NOT indisprimary, indexrelid, place`)
    return {
      schema: foundSchema as string,
      name: foundName as string,
      columns: columns.map(([column, type, notNull]) => ({
        name: column as string,
        kind: kindOf(type as string),
        nullable: notNull === 'f',
        scale: scaleOf(type as string),
      })),
      uniqueKeys: groupKeys(keys),
      transactional: true,
    }
  },

  quote,
  placeholder: (position) => `$${position}`,
  // The column's own type might be too narrow for the value, and `numeric` cannot use the index of an integer.
  exactly(placeholder, number) {
    const fitsBigint = !number.includes('.') && BigInt.asIntN(64, BigInt(number)) === BigInt(number)
    return `${placeholder}::${fitsBigint ? 'bigint' : 'numeric'}`
  },
  readable: (column, _, asArray) => (asArray ? `to_json(${column}::text[])` : column),
  orUpdate(key, others) {
    const changes = others.map((column) => `${column} = excluded.${column}`).join(', ')
    return `ON CONFLICT (${key.join(', ')}) DO ${changes ? `UPDATE SET ${changes}` : 'NOTHING'}`
  },
  after: (key, bound) => `(${key.join(', ')}) > (${key.map((_, i) => bound(i)).join(', ')})`,
  begin: [`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '${FROZEN_SECONDS}s'`],
  tableOptions: '',
  hasNaN: true,
}

function faultOfState(state: string): Fault {
  for (const [fault, states] of FAULTS) if (states.test(state)) return fault
  return 'other'
}

function kindOf(type: string): RemoteColumn['kind'] {
  if (/^(smallint|integer|bigint|numeric[^[]*)$/.test(type)) return 'exact'
  return type.startsWith('bytea') ? 'hex' : 'other'
}

/** The digits after the point of a type such as `numeric(10,2)` or `timestamp(3) with time zone`. */
function scaleOf(type: string): number | undefined {
  if (/^(smallint|integer|bigint)$/.test(type)) return 0
  const stated = /^(?:numeric\(\d+,|time(?:stamp)?\()(\d+)\)/.exec(type)?.[1]
  if (stated) return Number(stated)
  return /^time(stamp)? /.test(type) ? 6 : undefined
}
