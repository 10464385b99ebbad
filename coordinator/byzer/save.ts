// A `save`, as the statements that create its sources and its sink and start the INSERT. A trigger is a checkpoint.
import { expected, option } from '../../shared/contract/options.js'
import { BYTES, type Field, isBinary, isText } from '../../shared/types/sql-type.js'
import { isOrdered } from '../../shared/values/order.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import { cast } from './casts.js'
import type { Options } from './options.js'
import { Scope, type Term } from './scope.js'
import { projection } from './select.js'
import { joined, jsonOf, placed, quote, sql, type Sql, textOf, typeOf, withClause } from './sql-text.js'
import type { StatementOf } from './statements.js'
import { kafkaOptions } from './streams.js'
import type { Mode, Rows, Table, ReadContext } from './table.js'
import { parseInterval } from './window.js'

/** For a duration of 0, which in Spark is as often as possible. */
const SHORTEST_TRIGGER_MS = 100

interface Destination {
  readonly settings: Record<string, string | undefined>
  readonly terms: readonly Term[]
}

/** `path` is that of the statement, without the name of a connection. */
export function translateSave(save: StatementOf<'save'>, path: string, table: Table, use: ReadContext): Sql[] {
  const { options, span } = save
  const asked = options.read('mode', option.choice(['append', 'update', 'complete'], '').parse) ?? 'append'
  const rows = table({ ...use, mode: asked })
  if (asked === 'complete' && rows.streaming && !rows.aggregated)
    throw invalid('Complete mode needs an aggregate.', options.require('mode').span, 'Save with mode="Append".')
  const streamMode = rows.aggregated ? asked : 'append'
  const mode: Mode = rows.streaming ? streamMode : 'complete'
  const trigger = Math.max(SHORTEST_TRIGGER_MS, options.read('duration', parseTrigger) ?? 0)

  const scope = new Scope()
  scope.add('$result', rows)
  const { settings, terms } = destination(save, path, scope)
  options.finish(['checkpointLocation'])
  const { items, columns } = projection(terms)
  const hidden = mode === 'append' ? [] : rows.hidden
  const fields = [...columns.map(({ id, type }) => ({ name: id, type })), ...hidden]
  const direct = settings.connector === 'kafka' && mode === 'append'
  const { connector: target, ...rest } = settings
  const triggered = {
    connector: 'byzer',
    target,
    mode,
    columns: jsonOf(columns.map(({ name }) => name)),
    order: orderOf(rows, hidden),
    ...rest,
  }
  const declared = fields.map(({ name, type }) => `${quote(name)} ${typeOf(type)}`)
  const sink = use.declare(
    target!,
    placed(sql`(${joined(declared)}) ${withClause(direct ? settings : triggered)}`, span),
  )
  return [
    sql`SET 'execution.checkpointing.interval' = '${trigger} ms'`,
    // One task sees the whole of each trigger.
    direct ? sql`RESET 'parallelism.default'` : sql`SET 'parallelism.default' = '1'`,
    sql`INSERT INTO ${quote(sink)} SELECT ${joined([...items, ...hidden.map(({ name }) => quote(name))])} FROM (${rows.query}) AS $result`,
  ].map((statement) => placed(statement, span))
}

export function setting(key: string, value: string): Sql {
  return sql`SET ${textOf(key)} = ${textOf(value)}`
}

function parseTrigger(text: string): number {
  if (/^\d+$/.test(text)) return Number(text) * 1000
  if (/^\d/.test(text)) return parseInterval(text)
  throw expected('a duration in seconds, such as "5".')
}

/** Where the query asks for no order, a trigger is written in that of its groups. */
function orderOf({ order = [] }: Rows, hidden: readonly Field[]): string {
  const groups = hidden.filter(({ name, type }) => name.startsWith('$group') && isOrdered(type))
  return jsonOf([
    ...order.map(({ id, descending, nullsFirst }) => [id, descending, nullsFirst]),
    ...groups.map(({ name }) => [name, false, true]),
  ])
}

function destination({ format, options, table }: StatementOf<'save'>, path: string, scope: Scope): Destination {
  const terms = scope.expand([], table.span)
  switch (format.text.toLowerCase()) {
    case 'console':
    case 'webconsole': {
      const rows = options.read('numRows', option.count('').parse)
      const truncate = options.read('truncate', option.boolean('').parse)
      return { terms, settings: { connector: 'console', rows: rows?.toString(), truncate: truncate?.toString() } }
    }
    case 'streamjdbc':
    case 'jdbc':
      return { terms, settings: jdbcOptions(options, path) }
    case 'kafka': {
      if (!scope.has('value'))
        throw invalid(
          `Kafka needs a column called value, and ${table.text} has none.`,
          table.span,
          'Select to_json(struct(*)) as value.',
        )
      const stray = ['headers', ...(path || options.find('topic') ? [] : ['topic'])].find((name) => scope.has(name))
      if (stray) throw unsupported(`Writing the column ${stray} to Kafka`, table.span)
      const record = ['key', 'value']
        .filter((name) => scope.has(name))
        .map((name) => {
          const term = scope.find([name], table.span)
          if (isText(term.type) || isBinary(term.type)) return { ...cast(term, BYTES), name }
          throw invalid(
            `For Kafka, ${name} must be a string or binary.`,
            table.span,
            `Select cast(${name} as string) as ${name}.`,
          )
        })
      const topic = options.find('topic')?.value ?? (path || options.require('topic').value)
      return { terms: record, settings: { ...kafkaOptions(options, record.length > 1), topic } }
    }
    default:
      throw unsupported(`Saving as ${format.text}`, format.span, 'Save as streamJDBC, console or kafka.')
  }
}

function jdbcOptions(options: Options, table: string): Destination['settings'] {
  const numbered = (pattern: RegExp): string[] =>
    options
      .matching(pattern)
      .sort((a, b) => a.key.localeCompare(b.key, 'en', { numeric: true }))
      .map(({ value }) => value)
  const statements = numbered(/^statement-\d+$/)
  if (statements.length === 0) options.require('statement-0')
  options.find('driver')
  return {
    connector: 'jdbc',
    url: options.require('url').value,
    'table-name': table || 'streamJDBC',
    username: options.find('user')?.value,
    password: options.find('password')?.value,
    setup: jsonOf(numbered(/^driver-statement-\d+$/)),
    statements: jsonOf(statements),
  }
}
