import { suggest } from '../../shared/base/suggest.js'
import * as types from '../../shared/types/sql-type.js'
import type { Field, SqlType } from '../../shared/types/sql-type.js'
import { FOREIGN_TYPES } from './dialects.js'
import type { Tokens } from './tokens.js'

const SIMPLE: Record<string, SqlType> = {
  BOOLEAN: types.BOOLEAN,
  TINYINT: types.TINYINT,
  SMALLINT: types.SMALLINT,
  INT: types.INT,
  INTEGER: types.INT,
  BIGINT: types.BIGINT,
  FLOAT: types.FLOAT,
  REAL: types.FLOAT,
  DATE: types.DATE,
  STRING: types.STRING,
  BYTES: types.BYTES,
}

const OTHER_NAMES = 'DOUBLE DECIMAL CHAR VARCHAR BINARY VARBINARY TIME TIMESTAMP TIMESTAMP_LTZ ARRAY MAP MULTISET ROW'

const UNITS = ['YEAR', 'QUARTER', 'MONTH', 'WEEK', 'DAY', 'HOUR', 'MINUTE', 'SECOND', 'MILLISECOND']

export function parseType(t: Tokens): SqlType {
  return t.nested(() => {
    let type = withNullability(t, parseBareType(t))
    for (;;) {
      const kind = t.acceptOne('ARRAY', 'MULTISET')
      if (!kind) return type
      type = withNullability(t, { kind: kind === 'ARRAY' ? 'array' : 'multiset', element: type })
      t.deepen()
    }
  })
}

export function seesIntervalUnit(t: Tokens): boolean {
  return UNITS.includes(t.peek().key)
}

/** DAY, DAYS(3), DAY TO SECOND. Precisions are read and have no effect. */
export function parseIntervalUnits(t: Tokens): { from: string; to?: string } {
  const unit = (): string => {
    const name = t.peek().key.replace(/S$/, '')
    if (!UNITS.includes(name))
      throw t.unexpected('a unit of time, such as SECOND or DAY', suggest(t.peek().text, UNITS))
    t.next()
    if (t.sees('(')) t.bracketed(() => t.list(() => t.integer()))
    return name
  }
  return { from: unit(), to: t.accept('TO') ? unit() : undefined }
}

/** The rest of TIMESTAMP or TIMESTAMP(p). */
export function acceptLocalTimeZone(t: Tokens): boolean {
  if (t.sees('WITH', 'TIME', 'ZONE')) throw t.unsupported('WITH TIME ZONE', 'Use TIMESTAMP_LTZ for an instant.')
  return !t.accept('WITHOUT', 'TIME', 'ZONE') && t.accept('WITH', 'LOCAL', 'TIME', 'ZONE')
}

function withNullability(t: Tokens, type: SqlType): SqlType {
  if (t.accept('NOT', 'NULL')) return types.notNull(type)
  // In `RETURNING DOUBLE NULL ON EMPTY`, the NULL is not the type's.
  if (!t.sees('NULL', 'ON')) t.accept('NULL')
  return type
}

function parseBareType(t: Tokens): SqlType {
  const token = t.peek()
  if (token.kind !== 'word') throw t.unexpected('a type')
  const name = t.next().key
  const bounded = (what: string, least: number, most: number): number => {
    const at = t.peek()
    const value = t.integer()
    if (value < least || value > most)
      throw t.error(`The ${what} of ${name} must be from ${least} to ${most}.`, undefined, at)
    return value
  }
  const precision = (usual: number): number => (t.sees('(') ? t.bracketed(() => bounded('precision', 0, 9)) : usual)
  const length = (usual: number): number =>
    t.sees('(') ? t.bracketed(() => bounded('length', 1, types.MAX_LENGTH)) : usual
  switch (name) {
    case 'DOUBLE':
      t.accept('PRECISION')
      return types.DOUBLE
    case 'DECIMAL':
    case 'DEC':
    case 'NUMERIC':
      if (!t.sees('(')) return types.decimal(10, 0)
      return t.bracketed(() => {
        const digits = bounded('precision', 1, 38)
        return types.decimal(digits, t.accept(',') ? bounded('scale', 0, digits) : 0)
      })
    case 'CHAR':
    case 'CHARACTER':
      return t.accept('VARYING')
        ? { kind: 'varchar', length: length(types.MAX_LENGTH) }
        : { kind: 'char', length: length(1) }
    case 'BINARY':
      return { kind: 'binary', length: length(1) }
    case 'VARCHAR':
    case 'VARBINARY':
      return { kind: name === 'VARCHAR' ? 'varchar' : 'varbinary', length: length(types.MAX_LENGTH) }
    case 'TIME': {
      const type = types.time(precision(0))
      t.accept('WITHOUT', 'TIME', 'ZONE')
      return type
    }
    case 'TIMESTAMP': {
      const digits = precision(6)
      return acceptLocalTimeZone(t) ? types.timestampLtz(digits) : types.timestamp(digits)
    }
    case 'TIMESTAMP_LTZ':
      return types.timestampLtz(precision(6))
    case 'INTERVAL':
      return UNITS.indexOf(parseIntervalUnits(t).from) < 3 ? types.INTERVAL_MONTHS : types.INTERVAL_MILLIS
    case 'ARRAY':
    case 'MULTISET':
      return { kind: name === 'ARRAY' ? 'array' : 'multiset', element: angled(t, () => parseType(t)) }
    case 'MAP':
      return angled(t, () => {
        const key = parseType(t)
        t.expect(',')
        return types.mapOf(key, parseType(t))
      })
    case 'ROW':
      return types.rowOf(t.sees('(') ? t.bracketed(() => parseFields(t)) : angled(t, () => parseFields(t)))
    case 'RAW':
    case 'VARIANT':
    case 'STRUCTURED':
      throw t.unsupported(`The type ${name}`, undefined, token)
  }
  if (Object.hasOwn(SIMPLE, name)) return SIMPLE[name]
  const hint = FOREIGN_TYPES.has(name)
    ? `Write ${FOREIGN_TYPES.get(name)}.`
    : suggest(name, [...Object.keys(SIMPLE), ...OTHER_NAMES.split(' ')])
  throw t.error(`There is no type ${token.text}.`, hint, token)
}

function angled<T>(t: Tokens, inner: () => T): T {
  t.expect('<')
  const result = inner()
  t.expect('>')
  return result
}

export function parseFields(t: Tokens): Field[] {
  const seen = new Set<string>()
  return t.list(() => {
    const name = t.name('a field name')
    if (seen.has(name.text)) throw t.error(`The ROW has two fields named ${name.text}.`, undefined, name.span)
    seen.add(name.text)
    const type = parseType(t)
    if (t.accept('COMMENT') || t.peek().kind === 'string') t.string()
    return { name: name.text, type }
  })
}
