// What Postgres says of its tables.
import { type Cells, type ColumnKind, type Dialect, groupKeys, type RemoteColumn, type Ties } from './dialect.js'

const KINDS: readonly (readonly [ColumnKind, RegExp])[] = [
  ['exact', /^(smallint|integer|bigint|numeric(\(.*)?)$/],
  ['float', /^real$/],
  ['double', /^double precision$/],
  ['money', /^money$/],
  ['bit-string', /^(bit|"bit")($|[ (])/],
  ['date', /^date$/],
  ['text', /^(text$|bpchar$|character($|[ (]))|(^|\.)citext$/],
  ['hex', /^bytea$/],
]

/** Each column's type, with every domain and array taken off it. */
const COLUMNS = `
  WITH RECURSIVE layers (number, depth, type, modifier, is_array) AS (
    SELECT attnum, 0, atttypid, atttypmod, FALSE
    FROM pg_attribute WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT number, depth + 1, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
      CASE typtype WHEN 'd' THEN typtypmod ELSE modifier END, is_array OR typtype <> 'd'
    FROM layers JOIN pg_type t ON t.oid = type WHERE typtype = 'd' OR (typcategory = 'A' AND typelem <> 0)
  )
  SELECT DISTINCT ON (number) attname, format_type(type, modifier), attnotnull, collisdeterministic, attgenerated,
    attidentity, scale(0::money::numeric), CASE WHEN is_array THEN GREATEST(attndims, 1) ELSE 0 END
  FROM layers JOIN pg_attribute ON attrelid = $1 AND attnum = number LEFT JOIN pg_collation c ON c.oid = attcollation
  ORDER BY number, depth DESC`

/** A table, and the partitions and heirs below it, which can have constraints and triggers of their own. */
const FAMILY = `
  WITH RECURSIVE family (member) AS (
    SELECT to_regclass($1)::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = member
  )`

/** The bits of `tgtype` that a trigger has if it runs before each row. */
const BEFORE_EACH_ROW = 3

export const catalog: Pick<Dialect, 'describe' | 'namesakes' | 'tiesOf' | 'grantee'> = {
  async describe(session, schema, name) {
    const [table] = await session.query(
      `SELECT c.oid, nspname, relname, relkind <> 'p' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid)
      FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = to_regclass($1)`,
      [qualified(schema, name)],
    )
    if (!table) return undefined
    const [oid, foundSchema, foundName, hasHeirs] = table
    const ask = (sql: string): Promise<Cells[]> => session.query(sql, [oid])
    const columns = await ask(COLUMNS)
    const keys = await ask(`
      SELECT indexrelid, attname FROM pg_index CROSS JOIN unnest(indkey) WITH ORDINALITY AS part (number, place)
      LEFT JOIN pg_attribute ON attrelid = indrelid AND attnum = number
      WHERE indrelid = $1 AND indisunique AND indisvalid AND indpred IS NULL AND place <= indnkeyatts
      ORDER BY NOT indisprimary, indexrelid, place`)
    return {
      schema: foundSchema as string,
      name: foundName as string,
      columns: columns.map(columnOf),
      uniqueKeys: groupKeys(keys),
      transactional: true,
      hasHeirs: hasHeirs === 't',
    }
  },

  namesakes: (session, schema, name) =>
    session.query(
      `SELECT nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
      WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND lower(relname) = lower($2)
        AND COALESCE(lower(nspname) = lower($1), pg_table_is_visible(c.oid))`,
      [schema ?? null, name],
    ),

  async tiesOf(session, { schema, name }) {
    const ask = (sql: string): Promise<Cells[]> => session.query(`${FAMILY} ${sql}`, [qualified(schema, name)])
    // A partition's share of its parent's index is no further index.
    const indexes = await ask(`
      SELECT 1 FROM pg_index JOIN family ON indrelid = member
      WHERE (indisunique OR indisexclusion) AND indexrelid NOT IN (SELECT inhrelid FROM pg_inherits)`)
    const deferrable = await ask(`
      SELECT connamespace::regnamespace || '.' || quote_ident(conname),
        to_json(ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = conrelid AND attnum = ANY (conkey)))
      FROM pg_constraint WHERE conrelid = to_regclass($1) AND contype IN ('p', 'u', 'x') AND condeferrable`)
    const foreignKeys = await ask(`SELECT 1 FROM pg_constraint JOIN family ON conrelid = member WHERE contype = 'f'`)
    const referenced = await ask(`
      SELECT DISTINCT attname FROM pg_constraint JOIN family ON confrelid = member
      JOIN pg_attribute ON attrelid = confrelid AND attnum = ANY (confkey)`)
    const triggers = await ask(`
      SELECT tgtype & ${BEFORE_EACH_ROW} = ${BEFORE_EACH_ROW} FROM pg_trigger JOIN family ON tgrelid = member
      WHERE NOT tgisinternal AND tgenabled <> 'D'
      UNION SELECT FALSE FROM pg_rewrite JOIN family ON ev_class = member WHERE rulename <> '_RETURN'`)
    return {
      uniqueIndexes: indexes.length,
      deferrable: deferrable.map(([constraint, columns]) => ({
        name: constraint as string,
        columns: JSON.parse(columns as string) as string[],
      })),
      hasForeignKeys: foreignKeys.length > 0,
      referenced: referenced.flat() as string[],
      triggers: timingOf(triggers),
    }
  },

  async grantee(session) {
    const [[user]] = await session.query('SELECT current_user')
    return quote(user as string)
  },
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

function qualified(schema: string | undefined, name: string): string {
  return schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`
}

/** An AFTER trigger waits for the end of its statement, even if it is FOR EACH ROW. */
function timingOf(triggers: readonly Cells[]): Ties['triggers'] {
  if (triggers.length === 0) return 'none'
  return triggers.every(([isBeforeEachRow]) => isBeforeEachRow === 't') ? 'per-row' : 'per-statement'
}

function columnOf(cells: Cells): RemoteColumn {
  const [name, type, notNull, deterministic, computed, identity, moneyScale, dimensions] = cells as readonly string[]
  const kind = KINDS.find(([, pattern]) => pattern.test(type))?.[0] ?? 'other'
  const asIdentity = identity === 'a' ? 'identity' : undefined
  return {
    name,
    kind,
    type,
    dimensions: Number(dimensions),
    nullable: notNull === 'f',
    scale: kind === 'money' ? Number(moneyScale) : scaleOf(type),
    overlooks: overlookedBy(type, deterministic !== 'f'),
    generated: computed ? 'computed' : asIdentity,
  }
}

function overlookedBy(type: string, isDeterministic: boolean): RemoteColumn['overlooks'] {
  const cure = 'The type text, with the default collation, keeps them apart.'
  if (!isDeterministic) return { differences: ['what its collation ignores'], cure }
  if (type.endsWith('citext')) return { differences: ['letter case'], cure }
  return /^(bpchar|character\()/.test(type) ? { differences: ['spaces at the end'], cure } : undefined
}

/** The digits after the point of a type such as `numeric(10,2)` or `timestamp(3) with time zone`. */
function scaleOf(type: string): number | undefined {
  if (/^(smallint|integer|bigint)$/.test(type)) return 0
  const stated = /^(?:numeric\(\d+,|time(?:stamp)?\()(-?\d+)\)/.exec(type)?.[1]
  if (stated) return Number(stated)
  return /^time(stamp)? /.test(type) ? 6 : undefined
}
