// A plan in words.
import { formatDuration } from '../../shared/base/durations.js'
import { labelOf } from '../../shared/plan/describe.js'
import type { Expression } from '../../shared/plan/expression.js'
import type { Match } from '../../shared/plan/match.js'
import type { AggregateCall, AttachedWindow, SortKey, TimeSource, Window } from '../../shared/plan/operations.js'
import type { Edge, Plan, PlanNode } from '../../shared/plan/plan.js'
import { type Field, isText } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { displayer } from '../../shared/values/display.js'

export function explain(plan: Plan): string {
  const byId = new Map(plan.nodes.map((node) => [node.id, node]))
  const label = (node: PlanNode): string => labelOf(node, plan)
  const drawn = new Set<PlanNode>()
  const draw = (node: PlanNode, indent: string, note = ''): string[] => {
    const line = `${indent}${indent && '+- '}${label(node)}${note}`
    if (drawn.has(node)) return [`${line} (shared, see above)`]
    drawn.add(node)
    const inputs = node.inputs.flatMap((edge) => {
      const input = byId.get(edge.from)!
      return draw(input, `${indent}  `, edgeNote(edge, input))
    })
    return [line, ...inputs]
  }
  const ends = plan.nodes.filter(({ kind }) => kind === 'sink' || kind === 'result')
  const details = plan.nodes.map((node) =>
    [label(node), ...detailsOf(node, plan).map((line) => `  ${line}`)].join('\n'),
  )
  return [
    '== Physical Plan ==',
    ends.flatMap((node) => draw(node, '')).join('\n'),
    '== Physical Details ==',
    ...details,
  ].join('\n\n')
}

function edgeNote({ partitionBy, aside }: Edge, input: PlanNode): string {
  if (aside) return ', what it sets aside'
  if (!partitionBy) return ''
  return partitionBy.length > 0 ? `, hashed by ${names(input.columns, partitionBy)}` : ', gathered in one task'
}

/** One line for each fact about a node. */
export function detailsOf(node: PlanNode, plan: Plan): string[] {
  const input = node.inputs.flatMap(
    ({ from, aside }) => (aside ? node : plan.nodes.find(({ id }) => id === from)!).columns,
  )
  const facts = operationFacts(node, input, plan.timeZone)
  facts['Changelog mode'] = node.changelog
  facts['Upsert key'] = node.upsertKeys.map((key) => `(${names(node.columns, key)})`).join(' or ')
  if (node.state) {
    const { boundedBy, ttl } = node.state
    facts.State = boundedBy === null ? 'unbounded' : `bounded by ${boundedBy}`
    facts['State TTL'] = [...new Set(ttl.map((each) => (each === 0 ? 'never' : formatDuration(each))))].join(' and ')
  }
  return Object.entries(facts).flatMap(([name, value]) => (value ? `${name}: ${value}` : []))
}

function operationFacts(node: PlanNode, input: readonly Field[], timeZone: string): Record<string, string | undefined> {
  const show = (expression?: Expression, over = input): string | undefined =>
    expression && showExpression(expression, over, timeZone)
  const showCall = (call: AggregateCall): string => showAggregateCall(call, input, timeZone)
  const order = (keys: readonly SortKey[]): string =>
    keys.map(({ column, descending }) => input[column].name + (descending ? ' DESC' : '')).join(', ')
  const time = (source: TimeSource): string => (source === 'processing' ? 'processing time' : input[source].name)
  const window = (shape?: Window | AttachedWindow): string | undefined => {
    if (!shape) return undefined
    if (shape.kind === 'attached') return 'the one that each row carries'
    const { kind, time: source, ...lengths } = shape
    const parts = Object.entries(lengths).flatMap(([name, length]) =>
      length ? `${name} ${formatDuration(length)}` : [],
    )
    return `${kind.toUpperCase()}, ${parts.join(', ')}, by ${source === 'processing' ? 'processing' : 'event'} time`
  }
  switch (node.kind) {
    case 'source':
      return {
        Connector: node.read.table.storage?.kind ?? node.read.table.options.connector,
        Reads: [...node.read.fields.flatMap((field) => paths(field)), ...node.read.metadata.map(({ key }) => key)].join(
          ', ',
        ),
        Partitions: show(node.read.partitionFilter, node.read.fields),
        Watermark: show(node.watermark?.expression, node.columns),
      }
    case 'sink':
      return {
        Connector: node.write.table.storage?.kind ?? node.write.table.options.connector,
        'Primary key': node.write.table.primaryKey.join(', '),
      }
    case 'calc':
      return { Where: show(node.filter), Select: node.projection.map((cell) => show(cell)).join(', ') }
    case 'async-call':
      return { Call: show(node.call) }
    case 'correlate':
      return { Over: show(node.collection), On: show(node.condition, node.columns) }
    case 'partial-aggregate':
      return { Window: window(node.window), Calls: node.calls.map(showCall).join(', ') }
    case 'aggregate':
    case 'window-aggregate': {
      const merges = input.at(-1)?.name === '$partial'
      const calls = node.calls.map((call) => (merges ? `merged ${call.name}` : showCall(call))).join(', ')
      return { Window: window(node.kind === 'aggregate' ? undefined : node.window), Calls: calls }
    }
    case 'window-assign':
      return { Window: window(node.window) }
    case 'over':
    case 'sorted-over':
      return {
        'Order by': node.kind === 'over' ? time(node.time) : order(node.orderBy),
        Calls: node.calls.map(showCall).join(', '),
      }
    case 'rank':
    case 'window-rank':
      return { 'Order by': order(node.orderBy), Ranks: `${node.first} to ${node.last}` }
    case 'deduplicate':
      return { Keeps: `the ${node.keep} row by ${time(node.time)}` }
    case 'interval-join':
      return {
        Type: node.type,
        On: show(node.condition),
        'Left time minus right': `${formatDuration(node.lower)} to ${formatDuration(node.upper)}`,
      }
    case 'join':
    case 'temporal-join':
    case 'window-join':
      return { Type: node.type, On: show(node.condition) }
    case 'lookup-join': {
      const { table, fields, key } = node.lookup
      return {
        Type: node.type,
        Connector: table.options.connector,
        Key: key.map((field, i) => `${fields[field].name} = ${show(node.key[i])}`).join(', '),
        Where: show(node.filter, fields),
        On: show(node.condition, node.columns),
      }
    }
    case 'match':
      return { Pattern: showPattern(node) }
    default:
      return {}
  }
}

export function showAggregateCall(
  { name, args, distinct, filter }: AggregateCall,
  columns: readonly Field[],
  timeZone: string,
): string {
  const show = (expression: Expression): string => showExpression(expression, columns, timeZone)
  const operands = name === 'COUNT' && args.length === 0 ? '*' : args.map(show).join(', ')
  return `${name}(${distinct ? 'DISTINCT ' : ''}${operands})${filter ? ` FILTER (WHERE ${show(filter)})` : ''}`
}

export function showPattern({ pattern }: Match): string {
  return pattern.map(({ name, min, max }) => (max === 1 && min === 1 ? name : `${name}{${min},${max ?? ''}}`)).join(' ')
}

export function showExpression(expression: Expression, columns: readonly Field[], timeZone: string): string {
  const show = (part: Expression): string => showExpression(part, columns, timeZone)
  const { type } = expression
  if (expression.kind === 'column') return columns[expression.index].name
  if (expression.kind === 'field') {
    const { row, index } = expression
    return `${show(row)}.${row.type.kind === 'row' && row.type.fields[index].name}`
  }
  if (expression.kind === 'literal') {
    if (expression.value === null) return 'NULL'
    if (type.kind === 'interval-millis') return formatDuration(expression.value as number)
    const text = displayer(type, timeZone)(expression.value)
    return isText(type) ? `'${text.replaceAll("'", "''")}'` : text
  }
  const { name, args } = expression
  const operands = (): string[] =>
    args.map((arg) => (arg.kind === 'call' && INFIX.test(arg.name) ? `(${show(arg)})` : show(arg)))
  if (name.endsWith('CAST')) return `${name}(${show(args[0])} AS ${plainTypeName(type)})`
  if (args.length === 1 && name.startsWith('IS ')) return `${operands()[0]} ${name}`
  return INFIX.test(name) && args.length > 1 ? operands().join(` ${name} `) : `${name}(${args.map(show).join(', ')})`
}

const INFIX = /^(\W+|AND|OR|IS (NOT )?DISTINCT FROM)$/

function names(columns: readonly Field[], positions: readonly number[]): string {
  return positions.map((index) => columns[index].name).join(', ')
}

function paths({ name, type }: Field): string[] {
  return type.kind === 'row'
    ? type.fields.flatMap((field) => paths({ ...field, name: `${name}.${field.name}` }))
    : [name]
}
