// Spark's functions and operators in Flink's SQL. One that is not listed is refused, even if Flink has its name.
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { BIGINT, DATE, DOUBLE, INT, isFloating, isInteger, isText, STRING } from '../../shared/types/sql-type.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import { asNumber, cast, comparable, struct, timeAt, unified } from './casts.js'
import { fromJson, jsonAt, parseSchema, toJson } from './json.js'
import type { Term } from './scope.js'
import { joined, sql, type Sql } from './sql-text.js'
import { TIMESTAMP } from './typing.js'

/** `distinct` is `DISTINCT ` or empty. */
type FunctionTranslation = (args: readonly Term[], distinct: string) => Sql

const CONVERSIONS: Record<string, (term: Term) => Term> = {
  s: (term) => cast(term, STRING),
  i: (term) => cast(term, INT),
  l: (term) => cast(term, BIGINT),
  d: (term) => cast(term, DOUBLE),
  t: (term) => cast(term, TIMESTAMP),
  D: (term) => cast(term, DATE),
  n: asNumber,
  _: (term) => term,
}

/** Each letter names the conversion of an argument. Those after `?` may be left out, and `+` repeats the last. */
function taking(signature: string, write: string | ((...args: Sql[]) => Sql)): FunctionTranslation {
  const letters = signature.replace(/[?+]/g, '')
  const least = signature.includes('?') ? signature.indexOf('?') : letters.length
  return (args, distinct) => {
    if (args.length < least || (args.length > letters.length && !signature.endsWith('+'))) throw wrongCount(args)
    const converted = args.map((arg, i) => CONVERSIONS[letters[i] ?? letters.at(-1)](arg).sql)
    return typeof write === 'string' ? sql`${write}(${distinct}${joined(converted)})` : write(...converted)
  }
}

function exactly(count: number, write: FunctionTranslation): FunctionTranslation {
  return (args, distinct) => {
    if (args.length !== count) throw wrongCount(args)
    return write(args, distinct)
  }
}

function wrongCount({ length }: readonly Term[]): MillraceError {
  return unsupported(`This function with ${length} argument${length === 1 ? '' : 's'}`, undefined)
}

function constant({ text, sql }: Term): string {
  if (text === undefined) throw invalid('This argument must be text in quotes.', sql.origin)
  return text
}

const list = (terms: readonly Term[], separator?: string): Sql =>
  joined(
    terms.map((term) => term.sql),
    separator,
  )
const each = (names: string, make: (name: string) => FunctionTranslation): Record<string, FunctionTranslation> =>
  Object.fromEntries(names.split(/\s*,\s*/).map((name) => [name, make(name)]))
const alike = (signature: string, names: string): Record<string, FunctionTranslation> =>
  each(names, (name) => taking(signature, name))
const seconds = (time: Sql): Sql => sql`EXTRACT(EPOCH FROM ${time})`
const parsed = (args: readonly Term[]): Sql =>
  args.length === 1 || args[0]?.type.kind === 'timestamp'
    ? CONVERSIONS.t(args[0]).sql
    : taking('ss', 'TO_TIMESTAMP')(args, '')
const logarithm = (name: string): FunctionTranslation =>
  taking('d', (x) => sql`CASE WHEN ${x} > 0 THEN ${name}(${x}) END`)

/** For a function that takes arrays as well as text. */
const orArrays =
  (onText: FunctionTranslation, onArrays: (args: readonly Term[]) => Sql): FunctionTranslation =>
  (args, distinct) =>
    args.some(({ type }) => type.kind === 'array') ? onArrays(args) : onText(args, distinct)
const concat = orArrays(taking('s+', 'CONCAT'), (args) => sql`ARRAY_CONCAT(${list(args)})`)

/** What a negative start puts before the text still counts towards the size. */
function substring(text: Sql, start: Sql, size?: Sql): Sql {
  const length = sql`CHAR_LENGTH(${text})`
  const inside = size ? sql`, GREATEST(0, ${size} + LEAST(0, ${length} + LEAST(0, ${start})))` : ''
  return sql`SUBSTR(${text}, GREATEST(${start}, - ${length})${inside})`
}

function divide([a, b]: readonly Term[]): Sql {
  const operands = [a, b].map(asNumber)
  const exact = operands.some(({ type }) => type.kind === 'decimal') && !operands.some(({ type }) => isFloating(type))
  const [x, y] = operands.map((term) => (exact ? term : cast(term, DOUBLE)).sql)
  return sql`(${x} / NULLIF(${y}, 0))`
}

const AGGREGATES: Record<string, FunctionTranslation> = {
  ...alike('_', 'COUNT, MIN, MAX'),
  ...alike('d', 'STDDEV_POP, STDDEV_SAMP, VAR_POP, VAR_SAMP'),
  ...each('STDDEV, STD', () => taking('d', 'STDDEV_SAMP')),
  VARIANCE: taking('d', 'VAR_SAMP'),
  SUM: (args, distinct) => taking(args[0] && isInteger(args[0].type) ? 'l' : 'n', 'SUM')(args, distinct),
  ...each(
    'AVG, MEAN',
    () => (args, distinct) => taking(args[0]?.type.kind === 'decimal' ? '_' : 'd', 'AVG')(args, distinct),
  ),
  APPROX_COUNT_DISTINCT: taking('_?d', (value) => sql`COUNT(DISTINCT ${value})`),
  COUNT_IF: taking('_', (test) => sql`COUNT(CASE WHEN ${test} THEN 1 END)`),
  COLLECT_LIST: exactly(1, ([value], distinct) => sql`ARRAY_AGG(${distinct}${value.sql} IGNORE NULLS)`),
  COLLECT_SET: taking('_', (value) => sql`ARRAY_AGG(DISTINCT ${value} IGNORE NULLS)`),
}

const OPERATORS: Record<string, FunctionTranslation> = {
  ...each('AND, OR', (name) => (args) => sql`(${list(args, ` ${name} `)})`),
  ...each(
    '=, <>, <, <=, >, >=, IS DISTINCT FROM, IS NOT DISTINCT FROM',
    (name) => (args) => sql`(${list(comparable(args), ` ${name} `)})`,
  ),
  ...each('IS NULL, IS NOT NULL, IS TRUE, IS NOT TRUE, IS FALSE, IS NOT FALSE', (name) =>
    taking('_', (x) => sql`(${x} ${name})`),
  ),
  ...each('+, -, *', (name) => (args) => {
    const onTime = args.some(({ type }) => type.kind.startsWith('interval'))
    const onClock = args.some(({ sql }) => /^INTERVAL .* (HOUR|MINUTE|SECOND)S?$/.test(sql.text))
    const operands = args.map((arg) =>
      (onTime && isText(arg.type)) || (onClock && arg.type.kind === 'date') ? cast(arg, TIMESTAMP) : asNumber(arg),
    )
    return sql`(${list(operands, ` ${name} `)})`
  }),
  '/': divide,
  ...each('%, MOD', () => taking('nn', (a, b) => sql`MOD(${a}, NULLIF(${b}, 0))`)),
  '||': concat,
  NOT: taking('_', (x) => sql`(NOT ${x})`),
  NEGATE: taking('n', (x) => sql`(- ${x})`),
  'UNARY +': taking('n', (x) => x),
  LIKE: taking('ss?s', (text, pattern, escape = sql`'\\'`) => sql`(${text} LIKE ${pattern} ESCAPE ${escape})`),
  'SIMILAR TO': taking('ss', 'REGEXP'),
  IN(args) {
    const [value, ...options] = args.some(({ type }) => type.kind.endsWith('char')) ? unified(args) : args
    return sql`(${value.sql} IN (${list(options)}))`
  },
  CASE(args) {
    const results = unified(args.filter((_, i) => i % 2 === 1 || i === args.length - 1))
    const branches = results.slice(0, -1).map((result, i) => sql`WHEN ${args[2 * i].sql} THEN ${result.sql}`)
    return sql`CASE ${joined(branches, ' ')} ELSE ${results.at(-1)!.sql} END`
  },
  ITEM: ([{ sql: items, type }, key]) =>
    type.kind === 'array' ? sql`(${items})[${cast(key, INT).sql} + 1]` : sql`(${items})[${key.sql}]`,
}

const SCALARS: Record<string, FunctionTranslation> = {
  IF: exactly(3, OPERATORS.CASE),
  ...each('COALESCE, NVL, IFNULL', () => (args) => sql`COALESCE(${list(unified(args))})`),
  NULLIF: exactly(2, (args) => sql`CASE WHEN ${OPERATORS['='](args, '')} THEN NULL ELSE ${args[0].sql} END`),
  ISNULL: OPERATORS['IS NULL'],
  ISNOTNULL: OPERATORS['IS NOT NULL'],
  ...each('GREATEST, LEAST', (name) => (args) => {
    const all = unified(args)
    return sql`${name}(${joined(all.map((arg) => sql`COALESCE(${arg.sql}, ${list(all)})`))})`
  }),
  ...each('STRING', () => taking('s', (x) => x)),
  ...each('INT', () => taking('i', (x) => x)),
  ...each('BIGINT', () => taking('l', (x) => x)),
  ...each('DOUBLE', () => taking('d', (x) => x)),

  ...alike('n', 'ABS'),
  ...alike('d', 'SQRT, EXP, SIN, COS, TAN, SIGN'),
  ...each('POW, POWER', () => taking('dd', 'POWER')),
  ...each('LN, LOG10, LOG2', logarithm),
  LOG: logarithm('LN'),
  ...each('FLOOR, CEIL, CEILING', (name) => taking('n', (x) => sql`CAST(${name}(${x}) AS BIGINT)`)),
  ROUND: taking('n?i', (x, digits = sql`0`) => sql`ROUND(${x}, ${digits})`),
  ...alike('', 'RAND, UUID'),

  ...alike('s', 'UPPER, LOWER, LTRIM, RTRIM, MD5, SHA1, ASCII'),
  ...alike('si', 'LEFT, RIGHT, REPEAT'),
  SHA2: taking('si', (text, bits) => sql`SHA2(${text}, CASE ${bits} WHEN 0 THEN 256 ELSE ${bits} END)`),
  ...alike('ss', 'INSTR, STARTSWITH, ENDSWITH'),
  CONCAT: concat,
  REVERSE: orArrays(taking('s', 'REVERSE'), (args) => sql`ARRAY_REVERSE(${list(args)})`),
  UCASE: taking('s', 'UPPER'),
  LCASE: taking('s', 'LOWER'),
  ...each(
    'LENGTH, CHAR_LENGTH',
    () => (args) =>
      args[0]?.type.kind === 'varbinary'
        ? taking('_', (bytes) => sql`CHAR_LENGTH(DECODE(${bytes}, 'ISO-8859-1'))`)(args, '')
        : taking('s', 'CHAR_LENGTH')(args, ''),
  ),
  ...each('SUBSTRING, SUBSTR', () => taking('si?i', substring)),
  ...each('LPAD, RPAD', (name) =>
    taking(
      'si?s',
      (text, size, pad = sql`' '`) =>
        sql`CASE WHEN ${pad} = '' THEN LEFT(${text}, ${size}) ELSE ${name}(${text}, GREATEST(0, ${size}), ${pad}) END`,
    ),
  ),
  LOCATE: taking(
    'ss?i',
    (part, text, start = sql`1`) => sql`CASE WHEN ${start} > 0 THEN LOCATE(${part}, ${text}, ${start}) ELSE 0 END`,
  ),
  REPLACE: taking(
    'ss?s',
    (text, old, fresh = sql`''`) => sql`CASE WHEN ${old} = '' THEN ${text} ELSE REPLACE(${text}, ${old}, ${fresh}) END`,
  ),
  TRIM: (args) => taking('_ss', (_, what, text) => sql`TRIM(${constant(args[0])} ${what} FROM ${text})`)(args, ''),
  CONCAT_WS(args) {
    const parts = args.map((arg) =>
      arg.type.kind === 'array'
        ? sql`ARRAY_JOIN(CAST(${arg.sql} AS ARRAY<STRING>), ${args[0].sql})`
        : cast(arg, STRING).sql,
    )
    return sql`CONCAT_WS(${joined(parts)})`
  },
  SPLIT(args) {
    const plain = /^[^\\^$.|?*+()[\]{}]*$/.test(args[1]?.text ?? '.')
    return taking('ss', (text, regex) => {
      // Spark's separator is a regular expression. U+FFFF is no character, so it can stand for each match.
      const parts = plain
        ? sql`SPLIT(${text}, ${regex})`
        : sql`SPLIT(REGEXP_REPLACE(${text}, ${regex}, U&'\\FFFF'), U&'\\FFFF')`
      return sql`CASE WHEN ${text} = '' THEN ARRAY[CAST('' AS STRING)] ELSE ${parts} END`
    })(args, '')
  },
  REGEXP_EXTRACT: taking(
    'ss?i',
    (text, regex, group = sql`1`) =>
      sql`CASE WHEN ${text} IS NOT NULL THEN COALESCE(REGEXP_EXTRACT(${text}, ${regex}, ${group}), '') END`,
  ),
  REGEXP_REPLACE: exactly(3, (args) => {
    if (/[$\\]/.test(constant(args[2]))) throw unsupported('A replacement with $ or a backslash', args[2].sql.origin)
    return taking('sss', 'REGEXP_REPLACE')(args, '')
  }),

  ...each('NOW, CURRENT_TIMESTAMP', () => taking('', () => sql`CAST(CURRENT_TIMESTAMP AS TIMESTAMP(3))`)),
  CURRENT_DATE: taking('', () => sql`CURRENT_DATE`),
  ...each('YEAR, QUARTER, MONTH, DAYOFMONTH, DAYOFWEEK, DAYOFYEAR, HOUR, MINUTE, SECOND', (name) =>
    taking('t', (time) => sql`CAST(${name}(${time}) AS INT)`),
  ),
  DAY: taking('t', (time) => sql`CAST(DAYOFMONTH(${time}) AS INT)`),
  DATE_FORMAT: taking('ts', 'DATE_FORMAT'),
  FROM_UNIXTIME: taking('l?s', 'FROM_UNIXTIME'),
  ...each('TO_TIMESTAMP, TIMESTAMP', () => parsed),
  ...each(
    'TO_DATE, DATE',
    () => (args) => (args.length === 1 ? cast(args[0], DATE).sql : sql`CAST(${parsed(args)} AS DATE)`),
  ),
  ...each(
    'UNIX_TIMESTAMP, TO_UNIX_TIMESTAMP',
    () => (args) => (args.length > 0 ? seconds(parsed(args)) : sql`UNIX_TIMESTAMP()`),
  ),
  TIMESTAMP_MILLIS: taking('l', timeAt),
  TIMESTAMP_SECONDS: taking('t', (time) => time),
  DATE_ADD: taking('Di', (day, count) => sql`TIMESTAMPADD(DAY, ${count}, ${day})`),
  DATE_SUB: taking('Di', (day, count) => sql`TIMESTAMPADD(DAY, - ${count}, ${day})`),
  DATEDIFF: taking('DD', (end, start) => sql`TIMESTAMPDIFF(DAY, ${start}, ${end})`),

  ARRAY: (args) => sql`ARRAY[${list(unified(args))}]`,
  SIZE: taking('_', (items) => sql`COALESCE(CARDINALITY(${items}), -1)`),
  ARRAY_CONTAINS: taking(
    '__',
    (items, item) =>
      sql`CASE WHEN ${item} IS NULL THEN NULL WHEN ARRAY_CONTAINS(${items}, ${item}) THEN TRUE WHEN NOT ARRAY_CONTAINS(${items}, NULL) THEN FALSE END`,
  ),
  ...each('STRUCT, ROW', () => (args) => struct(args).sql),
  NAMED_STRUCT(args) {
    if (args.length % 2 === 1) throw wrongCount(args)
    return struct(args.flatMap((arg, i) => (i % 2 === 1 ? { ...arg, name: constant(args[i - 1]) } : []))).sql
  },
  TO_JSON: exactly(1, ([value]) => toJson(value)),
  FROM_JSON: exactly(2, ([json, schema]) => {
    const fields = fromJson(cast(json, STRING).sql, parseSchema(constant(schema)))
    return sql`CASE WHEN ${json.sql} IS NOT NULL THEN ${struct(fields).sql} END`
  }),
  GET_JSON_OBJECT: exactly(2, ([json, path]) => jsonAt(cast(json, STRING).sql, constant(path)).sql),
}

const ALL = new Map(Object.entries({ ...OPERATORS, ...SCALARS, ...AGGREGATES }))

export function isSparkAggregate(name: string): boolean {
  return Object.hasOwn(AGGREGATES, name)
}

export function translationOf(name: string): FunctionTranslation {
  const found = ALL.get(name)
  if (found) return found
  const hint = suggest(name, ALL.keys())?.toLowerCase().replace('did', 'Did') ?? 'docs/byzer.md lists the functions.'
  throw unsupported(`The function ${name.toLowerCase()}`, undefined, hint)
}
