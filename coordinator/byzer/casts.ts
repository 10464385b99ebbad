// Spark's conversions, outside its ANSI mode: what does not fit is NULL, and text turns into whatever it meets.
import { commonType } from '../../shared/types/coercion.js'
import * as types from '../../shared/types/sql-type.js'
import {
  isBinary,
  isFloating,
  isInteger,
  isNumeric,
  isText,
  isTimestamp,
  type SqlType,
} from '../../shared/types/sql-type.js'
import { membersOf, type Term } from './scope.js'
import { joined, type SqlPart, sql, type Sql, typeOf } from './sql-text.js'
import { TIMESTAMP } from './typing.js'

export const millisOf = (time: SqlPart): Sql =>
  sql`(EXTRACT(EPOCH FROM ${time}) * 1000 + MOD(EXTRACT(MILLISECOND FROM ${time}), 1000))`

export const timeAt = (millis: SqlPart): Sql => sql`CAST(TO_TIMESTAMP_LTZ(${millis}, 3) AS TIMESTAMP(3))`

export function cast(term: Term, wanted: SqlType): Term {
  const type = sparkType(wanted)
  if (term.type.kind !== 'null' && typeOf(term.type) === typeOf(type)) return term
  return { type, sql: converted(term, type) }
}

/** Spark has one type of timestamp and one of text, and any value may be NULL. */
function sparkType(type: SqlType): SqlType {
  if (isTimestamp(type)) return TIMESTAMP
  return isText(type) ? types.STRING : types.nullable(type)
}

function converted(term: Term, to: SqlType): Sql {
  const { sql: value, type: from } = term
  const name = typeOf(to)
  if (isBinary(from) && isText(to)) return sql`DECODE(${value}, 'UTF-8')`
  if (isText(from) && isBinary(to)) return sql`ENCODE(${value}, 'UTF-8')`
  if (isBinary(from) && !isBinary(to)) return converted(cast(term, types.STRING), to)
  if (isTimestamp(from) && isText(to))
    return sql`REGEXP_REPLACE(DATE_FORMAT(${value}, 'yyyy-MM-dd HH:mm:ss.SSS'), '[.]?0{1,3}$', '')`
  if (isTimestamp(from) && isInteger(to)) return sql`CAST(EXTRACT(EPOCH FROM ${value}) AS ${name})`
  if (isTimestamp(from) && isNumeric(to)) return sql`CAST(${millisOf(value)} / 1e3 AS ${name})`
  if (isNumeric(from) && isTimestamp(to)) return timeAt(sql`CAST(ROUND(CAST(${value} AS DOUBLE) * 1000, 0) AS BIGINT)`)
  if (isText(from) && isTimestamp(to)) return timeFromText(value)
  if (isText(from) && to.kind === 'date') return dateFromText(value)
  if (isText(from) && to.kind === 'boolean') return sql`TRY_CAST(TRIM(${value}) AS BOOLEAN)`
  if (from.kind === 'row' && isText(to)) {
    const members = membersOf(term).map((member) => sql`COALESCE(${cast(member, to).sql}, 'null')`)
    return sql`CASE WHEN ${value} IS NOT NULL THEN '{' || CONCAT_WS(', ', ${joined(members)}) || '}' END`
  }
  if (from.kind === 'boolean' && isText(to)) return sql`LOWER(CAST(${value} AS STRING))`
  return sql`${isText(from) ? 'TRY_CAST' : 'CAST'}(${value} AS ${name})`
}

/** Takes a month or a year for its first day, and ignores a time. Flink's cast would move February 30 to the 29th. */
function dateFromText(text: Sql): Sql {
  const padded = sql`REGEXP_REPLACE(TRIM(${text}), '[ T].*', '') || '-1-1'`
  const date = sql`REGEXP_EXTRACT(${padded}, '^(\\d{4}-\\d\\d?-\\d\\d?)(-1){0,2}$', 1)`
  const parsed = sql`TRY_CAST(${date} AS TIMESTAMP(3))`
  return sql`CASE WHEN DAYOFMONTH(${parsed}) = CAST(SPLIT_INDEX(${date}, '-', 2) AS INT) THEN CAST(${parsed} AS DATE) END`
}

/** Takes a T for the space, a time without seconds, and a zone at the end. */
function timeFromText(text: Sql): Sql {
  const clock = sql`REGEXP_REPLACE(TRIM(${text}), '^[^ T]*[ T]?| ?(Z|UTC|GMT|[+-]\\d\\d:?\\d\\d)$', '')`
  const whole = sql`REGEXP_REPLACE(' ' || ${clock}, '(?<= \\d\\d?:\\d\\d?)$', ':00')`
  const local = sql`TRY_CAST(RTRIM(CAST(${dateFromText(text)} AS STRING) || ${whole}) AS TIMESTAMP(3))`
  const zone = (group: string): Sql =>
    sql`COALESCE(CAST(REGEXP_EXTRACT(${text}, ':[\\d.]+ ?([+-])(\\d\\d):?(\\d\\d) *$', 1) || REGEXP_EXTRACT(${text}, '(\\d\\d):?(\\d\\d) *$', ${group}) AS INT), 0)`
  return sql`TIMESTAMPADD(MINUTE, -60 * ${zone('1')} - ${zone('2')}, ${local})`
}

export function asNumber(term: Term): Term {
  return isText(term.type) || term.type.kind === 'null' ? cast(term, types.DOUBLE) : term
}

/** For a comparison, where text takes the type of the other side. */
export function comparable(terms: readonly Term[]): Term[] {
  if (terms.some(({ type }) => isTimestamp(type)))
    terms = terms.map((term) => (term.type.kind === 'date' ? cast(term, TIMESTAMP) : term))
  const other = terms.find(({ type }) => !isText(type) && type.kind !== 'null')?.type
  if (!other || !terms.some(({ type }) => isText(type))) return [...terms]
  if (isBinary(other)) return terms.map((term) => cast(term, types.STRING))
  const type = other.kind === 'decimal' || isFloating(other) ? types.DOUBLE : other
  return terms.map((term) => (isText(term.type) ? cast(term, type) : term))
}

/** For the branches of a choice, where text wins. It is made STRING, since Flink pads a CHAR. */
export function unified(terms: readonly Term[]): Term[] {
  if (terms.some(({ type }) => isText(type)))
    return terms.map((term) => ({ type: types.STRING, sql: sql`CAST(${cast(term, types.STRING).sql} AS STRING)` }))
  const type = commonType(terms.map((term) => term.type))
  return terms.map((term) => (type && type.kind !== 'null' ? cast(term, type) : term))
}

export function struct(members: readonly Term[]): Term {
  const type = types.rowOf(members.map(({ name, type }, i) => ({ name: name ?? `col${i + 1}`, type })))
  return { type, sql: sql`CAST(ROW(${joined(members.map((member) => member.sql))}) AS ${typeOf(type)})` }
}
