// TUMBLE, HOP, CUMULATE and SESSION: as table functions, and as the older GROUP BY functions.
import type { Span } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { column, type Expression } from '../../../shared/plan/expression.js'
import {
  type Field,
  isTimestamp,
  notNull,
  type SqlType,
  timestamp,
  timestampLtz,
} from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Expr, ExprOf, From } from '../../sql/ast.js'
import type { Relation, TimeWindow, WindowShape } from '../relation.js'
import { type BindContext, invalid } from './context.js'
import { bindConstant, bindDuration, bindExpression, checkPlainCall } from './expression.js'
import { Frame, type Scope } from './frame.js'

/** The lengths that each kind takes. All but SESSION also take an OFFSET. */
const LENGTHS: Record<string, readonly string[]> = {
  TUMBLE: ['SIZE'],
  HOP: ['SLIDE', 'SIZE'],
  CUMULATE: ['STEP', 'SIZE'],
  SESSION: ['GAP'],
}

export const WINDOW_FUNCTIONS = Object.keys(LENGTHS)

export function windowFields(time: SqlType): Field[] {
  return [
    { name: 'window_start', type: notNull(timestamp(3)) },
    { name: 'window_end', type: notNull(timestamp(3)) },
    { name: 'window_time', type: notNull(time.kind === 'timestamp-ltz' ? timestampLtz(3) : timestamp(3)) },
  ]
}

export function isGroupWindow(expr: Expr): expr is ExprOf<'call'> {
  return expr.kind === 'call' && ['TUMBLE', 'HOP', 'SESSION'].includes(expr.name)
}

export function bindGroupWindow(call: ExprOf<'call'>, frame: Frame): TimeWindow {
  checkPlainCall(call)
  const { name, args, span } = call
  const lengths = LENGTHS[name]
  const extra = args.length - 1 - lengths.length
  if (extra < 0 || extra > (name === 'SESSION' ? 0 : 1)) {
    throw invalid(
      `${name} has the wrong number of arguments.`,
      span,
      `Write ${name}(time_column, ${lengths.join(', ').toLowerCase()}).`,
    )
  }
  const time = timeColumn(bindExpression(args[0], frame), args[0].span)
  let offset = 0
  if (extra > 0) {
    const { type, value } = bindConstant(args.at(-1)!, frame, 'The offset')
    offset = type.kind === 'time' ? (value as number) : bindDuration(args.at(-1)!, frame, 'The offset')
  }
  return { time, shape: bindShape(name, args.slice(1), offset, frame) }
}

export function bindWindowFunction(
  call: ExprOf<'call'>,
  context: BindContext,
  bindInput: (from: From) => Scope,
): Scope {
  const { name } = call
  checkPlainCall({ ...call, argNames: undefined })
  const [data, descriptor, ...rest] = inOrder(call)
  const usage = `Write ${name}(TABLE name, DESCRIPTOR(time_column), ${LENGTHS[name].join(', ').toLowerCase()}).`
  const source = asFrom(data)
  if (!source) throw invalid(`The first argument of ${name} must be a table.`, data.span, usage)
  if (descriptor.kind !== 'descriptor')
    throw invalid(`The second argument of ${name} must be a DESCRIPTOR.`, descriptor.span, usage)

  const input = bindInput(source)
  const frame = new Frame(input, context)
  const { text, span } = descriptor.column
  const time = timeColumn(bindExpression({ kind: 'name', parts: [text], span }, frame), span)
  const offset = rest.length > LENGTHS[name].length ? bindDuration(rest.at(-1)!, frame, 'The offset') : 0
  const shape = bindShape(name, rest, offset, frame)
  if (shape.kind === 'cumulate' && shape.size % shape.step !== 0) {
    throw invalid('The size of CUMULATE must be a whole number of steps.', call.span)
  }
  const partitionBy = data.kind === 'table' ? data.partitionBy.map((key) => bindExpression(key, frame)) : []
  if (partitionBy.length > 0 && name !== 'SESSION')
    throw invalid(`${name} takes no PARTITION BY.`, data.span, 'Put the keys in GROUP BY.')

  const added = windowFields(time.type)
  const clash = input.columns.find((own) => added.some((field) => field.name === own.name))
  if (clash)
    throw invalid(
      `The table already has a column ${clash.name}, which ${name} adds.`,
      data.span,
      'Give it another name with AS first.',
    )
  const columns = [...input.relation.columns, ...added]
  const relation: Relation = {
    kind: 'window',
    inputs: [input.relation],
    columns,
    window: { shape, time },
    partitionBy,
    span,
  }
  const first = input.relation.columns.length
  const named = added.map((field, i) => ({ name: field.name, table: [], expression: column(first + i, field.type) }))
  return { relation, columns: [...input.columns, ...named] }
}

function asFrom(data: Expr): From | undefined {
  if (data.kind === 'table') return data.source
  if (data.kind === 'subquery') return { kind: 'query', query: data.query, lateral: false, span: data.span }
  return undefined
}

/** The arguments by position, whether they were named or not. */
function inOrder({ name, args, argNames, span }: ExprOf<'call'>): Expr[] {
  const required = ['DATA', 'TIMECOL', ...LENGTHS[name]]
  const parameters = name === 'SESSION' ? required : [...required, 'OFFSET']
  if (args.length > parameters.length)
    throw invalid(`${name} takes only ${parameters.join(', ')}.`, args[parameters.length].span)
  const ordered: Expr[] = []
  args.forEach((arg, i) => {
    const given = argNames?.[i]
    const position = given ? parameters.indexOf(given.text.toUpperCase()) : i
    if (position < 0)
      throw invalid(`${name} has no argument ${given!.text}.`, given!.span, suggest(given!.text, parameters))
    if (ordered[position]) throw invalid(`${parameters[position]} is given twice.`, arg.span)
    ordered[position] = arg
  })
  const missing = required.find((_, i) => !ordered[i])
  if (missing)
    throw invalid(`${name} lacks its ${missing} argument.`, span, `It takes ${required.join(', ')}, in that order.`)
  return ordered
}

function bindShape(name: string, args: readonly Expr[], offset: number, frame: Frame): WindowShape {
  const [first, second] = LENGTHS[name].map((parameter, i) => {
    const what = `The ${parameter.toLowerCase()} of ${name}`
    const length = bindDuration(args[i], frame, what)
    if (length <= 0) throw invalid(`${what} must be longer than zero.`, args[i].span)
    return length
  })
  if (name === 'TUMBLE') return { kind: 'tumble', size: first, offset }
  if (name === 'HOP') return { kind: 'hop', slide: first, size: second, offset }
  return name === 'SESSION' ? { kind: 'session', gap: first } : { kind: 'cumulate', step: first, size: second, offset }
}

function timeColumn(time: Expression, span: Span): Expression {
  if (isTimestamp(time.type)) return time
  const hint = 'Give the table a TIMESTAMP(3) or TIMESTAMP_LTZ(3) column with a WATERMARK, and use that.'
  throw invalid(`A window needs a time attribute, but this is a ${typeName(time.type)}.`, span, hint)
}
