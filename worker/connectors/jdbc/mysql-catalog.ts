// What MySQL and MariaDB say of their tables.
import {
  type Cells,
  type ColumnKind,
  type Dialect,
  groupKeys,
  type RemoteColumn,
  type Session,
  type Ties,
} from './dialect.js'

const KINDS: readonly (readonly [ColumnKind, RegExp])[] = [
  ['exact', /^((tiny|small|medium|big)?int|decimal)\b/],
  ['float', /^float\b/],
  ['double', /^double\b/],
  ['bits', /^bit\b/],
  ['year', /^year\b/],
  ['date', /^date\b/],
  ['text', /^((var)?char|(tiny|medium|long)?text)\b/],
  ['choice', /^(enum|set)\b/],
]

const THE_TABLE = 'table_schema = ? AND table_name = ?'

export const catalog: Pick<Dialect, 'describe' | 'namesakes' | 'tiesOf' | 'grantee'> = {
  async describe(session, given, name) {
    const [[current, version]] = await session.query('SELECT DATABASE(), VERSION()')
    const schema = given ?? (current as string | null) ?? ''
    const ask = (sql: string): Promise<Cells[]> => session.query(sql, [schema, name])
    const columns = await ask(`
      SELECT column_name, CAST(column_type AS CHAR), is_nullable, COALESCE(numeric_scale, datetime_precision),
        collation_name, extra
      FROM information_schema.columns WHERE ${THE_TABLE} ORDER BY ordinal_position`)
    if (columns.length === 0) return undefined
    const keys = await ask(`
      SELECT index_name, IF(sub_part IS NULL, column_name, NULL) FROM information_schema.statistics
      WHERE ${THE_TABLE} AND non_unique = 0 ORDER BY index_name <> 'PRIMARY', index_name, seq_in_index`)
    const enginesWithoutTransactions = await ask(`
      SELECT 1 FROM information_schema.tables JOIN information_schema.engines USING (engine)
      WHERE ${THE_TABLE} AND transactions = 'NO'`)
    const exactCollation = String(version).includes('MariaDB') ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin'
    return {
      schema,
      name,
      columns: columns.map((cells) => columnOf(cells, exactCollation)),
      uniqueKeys: groupKeys(keys),
      transactional: enginesWithoutTransactions.length === 0,
    }
  },

  namesakes: (session, schema, name) =>
    session.query(
      `SELECT table_schema, table_name FROM information_schema.tables
      WHERE ${schema === undefined ? 'table_schema = DATABASE()' : 'LOWER(table_schema) = LOWER(?)'}
        AND LOWER(table_name) = LOWER(?)`,
      schema === undefined ? [name] : [schema, name],
    ),

  async tiesOf(session, { schema, name }) {
    const ask = (sql: string): Promise<Cells[]> => session.query(sql, [schema, name])
    const indexes = await ask(`
      SELECT DISTINCT index_name FROM information_schema.statistics WHERE ${THE_TABLE} AND non_unique = 0`)
    const foreignKeys = await ask(`
      SELECT 1 FROM information_schema.key_column_usage WHERE ${THE_TABLE} AND referenced_table_name IS NOT NULL`)
    const referenced = await ask(`
      SELECT DISTINCT referenced_column_name FROM information_schema.key_column_usage
      WHERE referenced_table_schema = ? AND referenced_table_name = ?`)
    const triggers = await ask(`
      SELECT 1 FROM information_schema.triggers WHERE event_object_schema = ? AND event_object_table = ?`)
    return {
      uniqueIndexes: indexes.length,
      deferrable: [],
      hasForeignKeys: foreignKeys.length > 0,
      referenced: referenced.flat() as string[],
      triggers: triggers.length > 0 ? 'per-row' : await unseenTriggers(session, schema, name),
    }
  },

  async grantee(session) {
    const [[account]] = await session.query('SELECT CURRENT_USER()')
    const [, user, host] = /^(.*)@(.*)$/s.exec(account as string)!
    return `${quote(user)}@${quote(host)}`
  },
}

export function quote(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``
}

/** The server shows triggers only to a user with the TRIGGER privilege. */
async function unseenTriggers(session: Session, schema: string, name: string): Promise<Ties['triggers']> {
  const scopes = ['*.*', `${quote(schema)}.*`, `${quote(schema)}.${quote(name)}`]
  const grants = (await session.query('SHOW GRANTS')).flat() as string[]
  const seesTriggers = grants.some((grant) => {
    const scope = /^GRANT (?:ALL PRIVILEGES|[^`]*\bTRIGGER\b[^`]*?) ON (.+?) TO /.exec(grant)?.[1]
    return scope !== undefined && scopes.includes(scope.replaceAll('\\_', '_'))
  })
  return seesTriggers ? 'none' : 'hidden'
}

function columnOf(cells: Cells, exactCollation: string): RemoteColumn {
  const [name, type, nullable, scale, collation, extra] = cells as readonly string[]
  const kind = KINDS.find(([, pattern]) => pattern.test(type))?.[0] ?? 'other'
  const differences = kind === 'text' ? overlookedBy(collation, type) : []
  const cure = `A VARCHAR with the collation ${exactCollation} keeps them apart.`
  return {
    name,
    kind,
    type,
    nullable: nullable === 'YES',
    unordered: ['choice', 'float', 'double', 'bits'].includes(kind),
    scale: scale === null ? undefined : Number(scale),
    overlooks: differences.length > 0 ? { differences, cure } : undefined,
    generated: /(VIRTUAL|STORED) GENERATED/.test(extra) ? 'computed' : undefined,
  }
}

/** A collation's name says how it compares. A CHAR drops the spaces at its end under any collation. */
function overlookedBy(collation: string, type: string): string[] {
  const differences: string[] = []
  if (collation.endsWith('_ci')) differences.push('letter case')
  if (/_ai_|(?<!_as)_ci$/.test(collation)) differences.push('accents')
  if (type.startsWith('char') || !/_0900_|_nopad_/.test(collation)) differences.push('spaces at the end')
  return differences
}
