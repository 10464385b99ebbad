// How to write in Flink SQL what Postgres, MySQL, DuckDB, Spark and ksqlDB write otherwise.
import { nearMisses } from '../../shared/base/suggest.js'
import type { Token } from './lexer.js'

const JSON_FIELD = "Write JSON_VALUE(text, '$.field') for JSON text, or column.field for a ROW."
const REGULAR_EXPRESSION = "Write REGEXP(text, 'pattern')."
const FIRST_OF_EACH = 'Write QUALIFY ROW_NUMBER() OVER (PARTITION BY key ORDER BY column) = 1.'
const UPSERT = 'Declare a PRIMARY KEY (...) NOT ENFORCED on the table. INSERT INTO then replaces the row of a key.'
const CONNECTOR = "Write CREATE TABLE name (columns) WITH ('connector' = 'kafka', ...)."
const WINDOW =
  "Write FROM TUMBLE(TABLE t, DESCRIPTOR(time), INTERVAL '1' MINUTE), or HOP or SESSION, and GROUP BY window_start, window_end."
const UNNEST = 'Write FROM t CROSS JOIN UNNEST(t.list) AS u (element).'

/** Keywords and symbols that follow each other. A word in lower case stands for any token of that kind. */
const PHRASES: Readonly<Record<string, string>> = {
  ILIKE: "Write LOWER(text) LIKE 'pattern in lower case'.",
  RLIKE: REGULAR_EXPRESSION,
  'REGEXP string': REGULAR_EXPRESSION,
  'SELECT TOP': 'Write LIMIT at the end of the query.',
  'LIMIT number ,': 'Write LIMIT count OFFSET skipped.',
  'DISTINCT ON': FIRST_OF_EACH,
  'GROUP BY ALL': 'List the columns after GROUP BY.',
  '* EXCLUDE': 'List the columns that you want.',
  '- >': JSON_FIELD,
  '= =': 'Write a single =.',
  '<= >': 'Write IS NOT DISTINCT FROM.',
  'DIV number': 'Write a / b, which gives a whole number if both are whole.',
  MINUS: 'Write EXCEPT.',
  'AT TIME ZONE': "Use CONVERT_TZ(text, 'from zone', 'to zone'), or SET 'table.local-time-zone' for the whole session.",
  'LATERAL VIEW': UNNEST,
  'ASOF JOIN': 'Write JOIN t FOR SYSTEM_TIME AS OF time ON key.',
  'CREATE STREAM': CONNECTOR,
  'CREATE SOURCE': CONNECTOR,
  'CREATE SINK': `${CONNECTOR} Then INSERT INTO it.`,
  'CREATE INDEX': 'There is no CREATE INDEX. A materialized table is indexed by its PRIMARY KEY.',
  'EMIT CHANGES': 'Leave out EMIT CHANGES. Every query gives its changes.',
  'EMIT FINAL': 'Leave out EMIT FINAL. A window gives only its final result.',
  'WINDOW TUMBLING': WINDOW,
  'WINDOW HOPPING': WINDOW,
  'WINDOW SESSION (': WINDOW,
  'ON CONFLICT': UPSERT,
  'ON DUPLICATE': UPSERT,
  'UPSERT INTO': UPSERT,
  'WITH ( word =': "Put both the name and the value of an option in single quotes: 'connector' = 'kafka'.",
}

/** A foreign keyword is often taken for an alias, so the parser stops a little after it. */
const TOKENS_AFTER_PHRASE = 1

/** The cure for a statement that stopped parsing at the token `fault`, if a foreign phrase stands there. */
export function foreignPhraseHint(tokens: readonly Token[], fault: number): string | undefined {
  const interval = tokens[fault - 2]?.key === 'INTERVAL' && /^\s*([\d.]+)\s*([a-z]+)\s*$/i.exec(tokens[fault - 1].text)
  if (interval) return `Write INTERVAL '${interval[1]}' ${unitNamed(interval[2])}.`
  if (tokens[fault].key === '[') return 'Write ARRAY[a, b] for a list of values, and ARRAY<STRING> for its type.'
  for (const [phrase, hint] of Object.entries(PHRASES)) {
    const parts = phrase.split(' ')
    const startsAt = (start: number): boolean =>
      parts.every((part, i) => tokens[start + i]?.key === part || tokens[start + i]?.kind === part)
    for (let start = fault; start > fault - parts.length - TOKENS_AFTER_PHRASE; start--)
      if (startsAt(start)) return hint
  }
  return undefined
}

/** From `minutes`, `min` or `m`. */
function unitNamed(word: string): string {
  const start = word
    .toUpperCase()
    .replace(/^MS$/, 'MILLI')
    .replace(/^HRS?$/, 'H')
    .replace(/(?<=.)S$/, '')
  const units = ['SECOND', 'MINUTE', 'MILLISECOND', 'HOUR', 'DAY', 'WEEK', 'MONTH', 'YEAR']
  return units.find((unit) => unit.startsWith(start)) ?? 'SECOND, with the unit outside the quotes'
}

const CHARACTERS: Readonly<Record<string, string>> = {
  '::': 'Write CAST(value AS type).',
  '&&': 'Write AND.',
  '!~': `${REGULAR_EXPRESSION} Put NOT in front of it.`,
  '!': 'Write NOT.',
  '~': REGULAR_EXPRESSION,
  '#': 'Start a comment with --.',
  ':': 'Write ? for a parameter.',
}

/** For text that starts with a character that is no part of Flink SQL. */
export function foreignCharacterHint(text: string): string | undefined {
  return Object.entries(CHARACTERS).find(([start]) => text.startsWith(start))?.[1]
}

/** From a list in which several names, with spaces between them, share one value. */
function byName(groups: Readonly<Record<string, string>>): ReadonlyMap<string, string> {
  return new Map(Object.entries(groups).flatMap(([names, value]) => names.split(' ').map((name) => [name, value])))
}

/** What to write for a type. */
export const FOREIGN_TYPES = byName({
  'TEXT LONGTEXT NVARCHAR CLOB UUID JSON JSONB ENUM': 'STRING',
  'LONG INT8 INT64 BIGSERIAL': 'BIGINT',
  'INT4 INT32 SERIAL MEDIUMINT': 'INT',
  INT2: 'SMALLINT',
  'FLOAT8 FLOAT64': 'DOUBLE',
  'FLOAT4 FLOAT32': 'FLOAT',
  'NUMBER MONEY': 'DECIMAL(precision, scale)',
  BOOL: 'BOOLEAN',
  'DATETIME TIMESTAMP_NTZ': 'TIMESTAMP(3)',
  TIMESTAMPTZ: 'TIMESTAMP_LTZ(3)',
  'BYTEA BLOB': 'BYTES',
  STRUCT: 'ROW<name type, ...>',
  LIST: 'ARRAY<type>',
})

/** What to write for a call. */
const FOREIGN_FUNCTIONS = byName({
  'DATE_TRUNC TIMESTAMP_TRUNC': 'FLOOR(time TO HOUR), with the unit that you need',
  'TIME_BUCKET DATE_BIN': "FROM TUMBLE(TABLE t, DESCRIPTOR(time), INTERVAL '5' MINUTE), which gives window_start",
  'DATE_PART DATEPART': 'EXTRACT(HOUR FROM time), with the unit that you need',
  'DATEDIFF DATE_DIFF AGE': 'TIMESTAMPDIFF(DAY, start, end), with the unit that you need',
  'DATEADD DATE_ADD': "time + INTERVAL '1' DAY, or TIMESTAMPADD(DAY, count, time)",
  DATE_SUB: "time - INTERVAL '1' DAY",
  'TO_CHAR STRFTIME': "DATE_FORMAT(time, 'yyyy-MM-dd HH:mm:ss')",
  'STRPTIME STR_TO_DATE PARSE_TIMESTAMP': "TO_TIMESTAMP(text, 'yyyy-MM-dd HH:mm:ss')",
  'EPOCH_MS TIMESTAMP_MILLIS': 'TO_TIMESTAMP_LTZ(milliseconds, 3)',
  'GETDATE SYSDATE': 'CURRENT_TIMESTAMP',
  'CURDATE TODAY': 'CURRENT_DATE',
  DATE: 'CAST(value AS DATE)',
  DAY: 'DAYOFMONTH(time)',
  'LENGTH LEN': 'CHAR_LENGTH(text), or CARDINALITY(array)',
  'ARRAY_LENGTH ARRAY_SIZE SIZE': 'CARDINALITY(array)',
  'NVL ISNULL': 'COALESCE(value, replacement)',
  'IIF IFF': 'IF(condition, a, b)',
  'STRING_AGG GROUP_CONCAT': "LISTAGG(text, 'separator')",
  'COLLECT_LIST LIST': 'ARRAY_AGG(value)',
  COLLECT_SET: 'ARRAY_AGG(DISTINCT value)',
  'COUNT_IF COUNTIF': 'COUNT(*) FILTER (WHERE condition)',
  'MEDIAN PERCENTILE_CONT QUANTILE APPROX_PERCENTILE': 'PERCENTILE(number, 0.5), with the fraction that you need',
  STDDEV: 'STDDEV_SAMP(number)',
  'ANY_VALUE FIRST EARLIEST_BY_OFFSET': 'FIRST_VALUE(value)',
  'LAST LATEST_BY_OFFSET': 'LAST_VALUE(value)',
  'ARG_MAX MAX_BY': 'QUALIFY ROW_NUMBER() OVER (PARTITION BY key ORDER BY column DESC) = 1',
  'ARG_MIN MIN_BY': 'QUALIFY ROW_NUMBER() OVER (PARTITION BY key ORDER BY column) = 1',
  SPLIT_PART: "SPLIT_INDEX(text, 'separator', index), which counts from 0",
  'STRING_SPLIT STRING_TO_ARRAY': "SPLIT(text, 'separator')",
  'STRPOS CHARINDEX': 'POSITION(needle IN text)',
  STARTS_WITH: 'STARTSWITH(text, prefix)',
  'REGEXP_LIKE REGEXP_MATCHES': "REGEXP(text, 'pattern')",
  'JSON_EXTRACT JSON_EXTRACT_STRING JSON_EXTRACT_PATH_TEXT GET_JSON_OBJECT EXTRACTJSONFIELD':
    "JSON_VALUE(text, '$.field')",
  'TO_JSON ROW_TO_JSON': 'JSON_STRING(value)',
  JSON_BUILD_OBJECT: "JSON_OBJECT('key' VALUE value)",
  'EXPLODE UNNEST': 'FROM t CROSS JOIN UNNEST(t.list) AS u (element)',
  'GENERATE_SERIES RANGE': "a table with the connector datagen, and 'fields.n.kind' = 'sequence'",
  'READ_CSV READ_CSV_AUTO READ_JSON READ_PARQUET': "FROM 'path/to/file'",
  SAFE_CAST: 'TRY_CAST(value AS type)',
  RANDOM: 'RAND()',
  POW: 'POWER(base, exponent)',
  TRUNC: 'TRUNCATE(number, places)',
  GEN_RANDOM_UUID: 'UUID()',
})

export function foreignFunctionHint(name: string): string | undefined {
  return FOREIGN_FUNCTIONS.has(name) ? `In Flink SQL, write ${FOREIGN_FUNCTIONS.get(name)}.` : undefined
}

const FOREIGN_JOINS = byName({
  SEMI: 'Write WHERE EXISTS (...) for a semi join.',
  ANTI: 'Write WHERE NOT EXISTS (...) for an anti join.',
  ASOF: PHRASES['ASOF JOIN'],
})

/** In `a LFET JOIN b` or `a ANTI JOIN b`, the word is a valid alias, and so the join is an inner one without any error. */
export function joinWordWarning(alias: string): string | undefined {
  const word = alias.toUpperCase()
  const [meant] = word.length > 3 ? nearMisses(word, ['LEFT', 'RIGHT', 'FULL']).filter((each) => each !== word) : []
  const cure = FOREIGN_JOINS.get(word) ?? (meant && `Did you mean ${meant} JOIN?`)
  return cure && `${alias} is taken for an alias of the table before it, so this is an inner join. ${cure}`
}
