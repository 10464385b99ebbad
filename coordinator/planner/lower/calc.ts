// The nodes without state: filters and projections, and those that only multiply or gather rows.
import { type Span } from '../../../shared/base/errors.js'
import {
  type Call,
  column,
  type Expression,
  mapOperands,
  operandsOf,
  someExpression,
} from '../../../shared/plan/expression.js'
import type { UserFunction } from '../../../shared/plan/plan.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { invalid } from '../bind/context.js'
import { allOf, columnsOf, conjuncts, isCall, isIdentity, partition } from '../expressions.js'
import { expressionsOf, mapExpressions, type RelationOf } from '../relation.js'
import type { PlanBuilder } from './builder.js'
import type { Built, KnownColumn } from './built.js'
import { addRecall, hoistVolatile, isNondeterministicOver } from './determinism.js'
import { digest, meaningOf } from './identity.js'
import { carried, commonWindow } from './time.js'

export function addCalc(
  builder: PlanBuilder,
  input: Built,
  filter: Expression | undefined,
  projection: readonly Expression[],
  fields: readonly Field[],
): Built {
  const columns = carried(
    fields,
    projection.map((cell) => knownColumn(cell, input)),
  ).map((each, i) => ({ ...each, nondeterministic: isNondeterministicOver(input, projection[i]) }))
  if (!filter && isIdentity(projection, input.columns.length)) return { ...input, columns }
  const position = (index: number): number =>
    projection.findIndex((cell) => cell.kind === 'column' && cell.index === index)
  const upsertKeys = input.node.upsertKeys.map((key) => key.map(position)).filter((key) => !key.includes(-1))
  const meaning = {
    rows: conjuncts(filter).reduce(
      (rows, each) => digest([rows, meaningOf(each, input.meaning.columns)]),
      input.meaning.rows,
    ),
    columns: projection.map((cell) => meaningOf(cell, input.meaning.columns)),
  }
  const built = builder.add({ kind: 'calc', filter, projection }, [{ from: input }], { columns, upsertKeys, meaning })
  return filter && isNondeterministicOver(input, filter) ? { ...built, nondeterministicRows: true } : built
}

/**
 * Makes the calc give a retraction the same values that it gave the row. Its volatile calls are computed first, and a
 * `recall` node remembers their results. Gives what is left of the calc, and the input for that to read.
 */
export function makeDeterministic(
  calc: RelationOf<'calc'>,
  input: Built,
  builder: PlanBuilder,
): [RelationOf<'calc'>, Built] {
  if (!expressionsOf(calc).some((each) => isNondeterministicOver(input, each))) return [calc, input]
  const cells: Expression[] = columnsOf(input.columns)
  const rest = mapExpressions(calc, (each) => hoistVolatile(each, cells)) as RelationOf<'calc'>
  const fields = cells.map(({ type }, index) => input.columns[index] ?? { name: `$f${index}`, type })
  return [rest, addRecall(builder, addCalc(builder, input, undefined, cells, fields))]
}

/** Each call of an async function gets a node of its own, innermost first, and the calc then reads its result. */
export function lowerCalc(
  calc: RelationOf<'calc'>,
  input: Built,
  builder: PlanBuilder,
  functions: ReadonlyMap<string, UserFunction>,
): Built {
  const isAsync = (part: Expression): part is Call =>
    part.kind === 'call' && part.user === true && functions.get(part.name)?.kind === 'async'
  const [waiting, immediate] = partition(conjuncts(calc.filter), (condition) => someExpression(condition, isAsync))
  for (const expression of [...conjuncts(calc.filter), ...calc.projection])
    checkWatermarkCalls(expression, input, calc.span)
  if (waiting.length === 0 && !calc.projection.some((cell) => someExpression(cell, isAsync))) {
    return addCalc(builder, input, calc.filter, calc.projection, calc.columns)
  }
  const { values } = builder.context.settings
  const limits = {
    concurrency: values['table.exec.async-scalar.max-concurrent-operations'],
    timeout: values['table.exec.async-scalar.timeout'],
  }
  let rows = input
  const keep = (conditions: Expression[]): Built =>
    addCalc(builder, rows, allOf(conditions), columnsOf(rows.columns), rows.columns)
  const hoist = (expression: Expression): Expression => {
    const call = mapOperands(expression, hoist)
    if (!isAsync(call)) return call
    const meaning = { ...rows.meaning, columns: [...rows.meaning.columns, meaningOf(call, rows.meaning.columns)] }
    const facts = {
      columns: [...rows.columns, { name: call.name, type: call.type }],
      upsertKeys: rows.node.upsertKeys,
      meaning,
    }
    rows = builder.add({ kind: 'async-call', call, ...limits }, [{ from: rows }], facts)
    return column(rows.columns.length - 1, call.type)
  }
  rows = keep(immediate)
  rows = keep(waiting.map(hoist))
  const projection = calc.projection.map(hoist)
  return addCalc(builder, rows, undefined, projection, calc.columns)
}

export function lowerExpand(
  { projections, columns: fields }: RelationOf<'expand'>,
  input: Built,
  builder: PlanBuilder,
): Built {
  const inAll = (i: number): boolean => projections.every((projection) => projection[i].kind === 'column')
  const columns = carried(
    fields,
    fields.map((_, i) => (inAll(i) ? knownColumn(projections[0][i], input) : undefined)),
  )
  return builder.add({ kind: 'expand', projections }, [{ from: input }], { columns })
}

export function lowerCorrelate(relation: RelationOf<'correlate'>, input: Built, builder: PlanBuilder): Built {
  const { collection, ordinality, outer, condition } = relation
  const operation = { kind: 'correlate', collection, ordinality, outer, condition } as const
  return builder.add(operation, [{ from: input }], { columns: carried(relation.columns, input.columns) })
}

export function lowerUnion(fields: readonly Field[], inputs: readonly Built[], builder: PlanBuilder): Built {
  const columns = fields.map((field, i): KnownColumn => {
    const [first, ...others] = inputs.map((input) => input.columns[i])
    const window = commonWindow([first, ...others])
    if (others.every(({ time }) => time === first.time))
      return { ...field, window, time: first.time, lostIn: first.lostIn }
    return { ...field, lostIn: 'a UNION ALL whose other side has no such attribute' }
  })
  const rows = digest(inputs.map(({ meaning }) => meaning.rows))
  const meaning = { rows, columns: fields.map((_, i) => digest(inputs.map((input) => input.meaning.columns[i]))) }
  return builder.add(
    { kind: 'union' },
    inputs.map((from) => ({ from })),
    { columns, meaning },
  )
}

/** What is known of the column that `cell` computes: above all, whether it is a time attribute. */
function knownColumn(cell: Expression, input: Built): KnownColumn | undefined {
  if (cell.kind === 'column') return input.columns[cell.index]
  if (isCall(cell, 'PROCTIME')) return { name: '', type: cell.type, time: 'processing' }
  const fromTime = someExpression(
    cell,
    (part) => part.kind === 'column' && input.columns[part.index].time !== undefined,
  )
  return fromTime ? { name: '', type: cell.type, lostIn: 'a calculation' } : undefined
}

function checkWatermarkCalls(expression: Expression, input: Built, span: Span | undefined): void {
  const timed = (argument?: KnownColumn): boolean => argument?.time === 'event' || argument?.behindWatermark === true
  if (isCall(expression, 'CURRENT_WATERMARK') && !timed(knownColumn(expression.args[0], input))) {
    throw invalid(
      'CURRENT_WATERMARK takes an event-time attribute.',
      span,
      'Give it the column of the WATERMARK clause.',
    )
  }
  for (const operand of operandsOf(expression)) checkWatermarkCalls(operand, input, span)
}
