// Spark's to_json and from_json, and Byzer's valueSchema, as expressions.
import { MillraceError } from '../../shared/base/errors.js'
import * as types from '../../shared/types/sql-type.js'
import { containsType, type Field, isBinary, isText, isTimestamp, type SqlType } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { unsupported } from '../planner/bind/context.js'
import { Tokens } from '../sql/tokens.js'
import { cast, struct } from './casts.js'
import { membersOf, type Term } from './scope.js'
import { joined, sql, type Sql, textOf } from './sql-text.js'
import { TIMESTAMP } from './typing.js'

const SCALARS: Partial<Record<string, SqlType>> = {
  STRING: types.STRING,
  BOOLEAN: types.BOOLEAN,
  BINARY: types.BYTES,
  DATE: types.DATE,
  TIMESTAMP,
  BYTE: types.TINYINT,
  TINYINT: types.TINYINT,
  SHORT: types.SMALLINT,
  SMALLINT: types.SMALLINT,
  INT: types.INT,
  INTEGER: types.INT,
  LONG: types.BIGINT,
  BIGINT: types.BIGINT,
  FLOAT: types.FLOAT,
  DOUBLE: types.DOUBLE,
}

/** From Byzer's `st(field(a,string))` or Spark's `a STRING, b STRUCT<c: INT>`. */
export function parseSchema(text: string): Field[] {
  try {
    const t = new Tokens(text.replaceAll(':', ' ').replaceAll('<', '(').replaceAll('>', ')'))
    const fields =
      t.peek(1).key === '(' && t.acceptOne('ST', 'STRUCT') ? t.bracketed(() => parseFields(t)) : parseFields(t)
    if (t.peek().kind !== 'end') throw t.unexpected('the end of the schema')
    return fields
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error
    throw new MillraceError(error.code, `In the schema: ${error.message}`, { hint: error.hint })
  }
}

function parseFields(t: Tokens): Field[] {
  const field = (): Field => {
    const { text: name } = t.next()
    t.accept(',')
    return { name, type: t.nested(() => parseType(t)) }
  }
  return t.list(() => {
    if (t.peek(1).key !== '(' || !t.accept('FIELD')) return field()
    return t.bracketed(field)
  })
}

function parseType(t: Tokens): SqlType {
  if (t.acceptOne('ST', 'STRUCT')) return types.rowOf(t.bracketed(() => parseFields(t)))
  if (t.accept('ARRAY')) return types.arrayOf(t.bracketed(() => t.nested(() => parseType(t))))
  if (t.accept('DECIMAL')) {
    const [precision, scale = 0] = t.bracketed(() => t.list(() => t.integer()))
    return types.decimal(precision, scale)
  }
  const scalar = SCALARS[t.peek().key]
  if (!scalar) throw t.unsupported(`The type ${t.peek().text}`, 'Declare it as string, and use get_json_object.')
  t.next()
  return scalar
}

/** A scalar as its text, and an object or an array as JSON. */
export function jsonAt(json: Sql, path: string): Term {
  const lax = textOf(`lax ${path}`)
  return { type: types.STRING, sql: sql`COALESCE(JSON_VALUE(${json}, ${lax}), JSON_QUERY(${json}, ${lax}))` }
}

export function fromJson(json: Sql, fields: readonly Field[], path = '$'): Term[] {
  return fields.map(({ name, type }) => {
    const inner = `${path}['${name.replace(/['\\]/g, '\\$&')}']`
    if (type.kind === 'row') {
      const row = struct(fromJson(json, type.fields, inner))
      return { name, type, sql: sql`CASE WHEN JSON_EXISTS(${json}, ${textOf(inner)}) THEN ${row.sql} END` }
    }
    if (isBinary(type) || (type.kind === 'array' && !isText(type.element) && !types.isNumeric(type.element)))
      throw unsupported(`Reading ${plainTypeName(type)} from JSON`, undefined, `Declare ${name} as string.`)
    if (type.kind === 'array') {
      const items = sql`JSON_QUERY(${json}, ${textOf(`lax ${inner}`)} RETURNING ARRAY<STRING>)`
      return { name, type, sql: sql`TRY_CAST(${items} AS ${plainTypeName(type)})` }
    }
    const text = jsonAt(json, inner)
    if (!isTimestamp(type)) return { ...cast(text, type), name }
    const ofSeconds = cast(cast(text, types.BIGINT), type)
    return { name, type, sql: sql`COALESCE(${ofSeconds.sql}, ${cast(text, type).sql})` }
  })
}

export function fromCsv(line: Sql, fields: readonly Field[]): Term[] {
  const anyCell = '(?:"(?:[^"]|"")*"|[^,]*)'
  return fields.map(({ name, type }, i) => {
    const cell = sql`REGEXP_EXTRACT(${line}, '^(?:${anyCell},){${i}}(${anyCell})', 1)`
    const text = sql`NULLIF(REPLACE(REGEXP_REPLACE(${cell}, '^"|"$', ''), '""', '"'), '')`
    return { ...cast({ type: types.STRING, sql: text }, type), name }
  })
}

/** Keeps the order of the fields and leaves out those that are NULL, neither of which Flink's functions do. */
export function toJson(term: Term): Sql {
  const { sql: value, type } = term
  if (isTimestamp(type)) return sql`('"' || DATE_FORMAT(${value}, 'yyyy-MM-dd''T''HH:mm:ss.SSS') || 'Z"')`
  if (type.kind === 'date') return sql`('"' || CAST(${value} AS STRING) || '"')`
  if (type.kind !== 'row') {
    if (containsType(type, (part) => part.kind === 'row' || isTimestamp(part)))
      throw unsupported(`to_json of ${plainTypeName(type)}`, undefined)
    return sql`CASE WHEN ${value} IS NOT NULL THEN JSON_STRING(${value}) END`
  }
  const members = membersOf(term).map((each) => sql`${textOf(`${JSON.stringify(each.name)}:`)} || ${toJson(each)}`)
  return sql`CASE WHEN ${value} IS NOT NULL THEN '{' || CONCAT_WS(',', ${joined(members)}) || '}' END`
}
