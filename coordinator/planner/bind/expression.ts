import { at, MillraceError, unreachable } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { castTo } from '../../../shared/functions/cast.js'
import { intervalLiteral, numberLiteral, textLiteral, timeLiteral } from '../../../shared/functions/literals.js'
import {
  aggregateFunction,
  functionNames,
  isAggregateFunction,
  isScalarFunction,
} from '../../../shared/functions/registry.js'
import { type Expression, type Literal, literal } from '../../../shared/plan/expression.js'
import type { AggregateCall } from '../../../shared/plan/operations.js'
import type { UserFunction } from '../../../shared/plan/plan.js'
import {
  BOOLEAN,
  BYTES,
  childTypes,
  containsType,
  isBinary,
  isText,
  isTimestamp,
  notNull,
  NULL,
  STRING,
} from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Row } from '../../../shared/values/value.js'
import type { Expr, ExprOf } from '../../sql/ast.js'
import { foreignFunctionHint } from '../../sql/dialects.js'
import { fold } from '../fold.js'
import { resolveAggregate, resolveCall } from '../resolve.js'
import { type BindContext, invalid, unsupported } from './context.js'
import { fieldOf, type Frame } from './frame.js'
import { bindSubquery } from './subquery.js'

/** Functions that are written without brackets. */
const NILADIC = /^(CURRENT_(DATE|TIME|TIMESTAMP)|LOCALTIME|LOCALTIMESTAMP|PI)$/i
const GROUP_WINDOW = /^(TUMBLE|HOP|SESSION)(_(START|END|ROWTIME|PROCTIME))?$/

export function bindExpression(expr: Expr, frame: Frame): Expression {
  // A literal cannot multiply by itself, and VALUES may hold very many.
  if (expr.kind === 'call' || expr.kind === 'name') frame.context.size.addExpression()
  if (expr.kind === 'call' && !expr.over && !isAggregate(expr, frame.context)) checkPlainCall(expr)
  return at(expr.span, () => frame.intercept?.(expr) ?? bindPlain(expr, frame))
}

/** Refuses the clauses that only an aggregate can have, and arguments by name. */
export function checkPlainCall({ name, distinct, filter, nulls, over, argNames, span }: ExprOf<'call'>): void {
  if (distinct || filter) throw invalid(`${name} is no aggregate, so it takes neither DISTINCT nor FILTER.`, span)
  if (nulls || over) throw invalid(`${name} takes no ${nulls ?? 'OVER'}.`, span, 'Leave it out.')
  if (argNames) throw invalid(`${name} takes its arguments by position.`, span)
}

export function bindCondition(expr: Expr, frame: Frame, clause: string): Expression {
  const condition = bindExpression(expr, frame)
  if (condition.type.kind === 'null') return literal(null, BOOLEAN)
  if (condition.type.kind === 'boolean') return condition
  throw new MillraceError('type-mismatch', `${clause} needs a condition, but this is a ${typeName(condition.type)}.`, {
    span: expr.span,
    hint: 'Compare it with something, or test it with IS NOT NULL.',
  })
}

export function bindConstant(expr: Expr, frame: Frame, what: string): Literal {
  const value = fold(bindExpression(expr, frame), frame.context.settings.timeZone)
  if (value.kind === 'literal' && value.value !== null) return value
  throw invalid(`${what} must be a constant.`, expr.span)
}

/** A constant INTERVAL, in milliseconds. */
export function bindDuration(expr: Expr, frame: Frame, what: string): number {
  const { type, value } = bindConstant(expr, frame, what)
  if (type.kind === 'interval-millis') return value as number
  const hint =
    type.kind === 'interval-months' ? 'Months and years vary in length: use days.' : "Write it as INTERVAL '10' SECOND."
  throw invalid(`${what} must be an interval of days, hours, minutes or seconds.`, expr.span, hint)
}

export function isAggregate(expr: Expr, context: BindContext): boolean {
  if (expr.kind !== 'call' || expr.over) return false
  const user = expr.path && at(expr.span, () => context.names.userFunction(expr.path!))
  return user ? user.kind === 'aggregate' : isAggregateFunction(expr.name)
}

/** `implied` stands in for the arguments of a function that takes them from its OVER clause. */
export function bindAggregateCall(expr: ExprOf<'call'>, frame: Frame, implied?: Expression[]): AggregateCall {
  return at(expr.span, () => {
    const countsRows = expr.name === 'COUNT' && expr.args.length === 1 && expr.args[0].kind === 'star' && !expr.distinct
    const args = implied ?? (countsRows ? [] : expr.args.map((arg) => bindExpression(arg, frame)))
    const user = findUserFunction(expr, frame.context)
    const builtIn = user ? undefined : aggregateFunction(expr.name)
    checkPlainCall({
      ...expr,
      over: undefined,
      ...(!builtIn?.onlyOver && { distinct: false, filter: undefined }),
      ...(builtIn?.takesNullTreatment && { nulls: undefined }),
    })
    const call = user ? userCall(user, args) : resolveAggregate(expr.name, args, expr.nulls)
    const filter = expr.filter && bindCondition(expr.filter, frame, 'FILTER')
    return {
      name: call.name,
      args: call.args,
      type: call.type,
      user: user && true,
      distinct: expr.distinct || undefined,
      filter,
    }
  })
}

export function findUserFunction({ path, span }: ExprOf<'call'>, context: BindContext): UserFunction | undefined {
  const found = path && at(span, () => context.names.userFunction(path))
  if (found?.connector)
    throw invalid(`${found.name} is a connector.`, span, `Use it in a table, with 'connector' = '${path!.at(-1)}'.`)
  if (found) context.functions.set(found.name, found)
  return found
}

export function userCall(
  { name, parameters, returns }: UserFunction,
  args: readonly Expression[],
): Expression & { kind: 'call' } {
  if (args.length !== parameters.length) {
    const message = `${name} takes ${parameters.length} arguments, but is given ${args.length}.`
    throw new MillraceError('type-mismatch', message, {
      hint: `Call it as ${name}(${parameters.map((type) => typeName(type)).join(', ')}).`,
    })
  }
  return {
    kind: 'call',
    name,
    user: true,
    type: returns,
    args: args.map((arg, i) => castTo(arg, parameters[i], 'implicit')),
  }
}

function bindPlain(expr: Expr, frame: Frame): Expression {
  switch (expr.kind) {
    case 'null':
      return literal(null, NULL)
    case 'boolean':
      return literal(expr.value, notNull(BOOLEAN))
    case 'number':
      return numberLiteral(expr.text)
    case 'string':
      return textLiteral(expr.text)
    case 'bytes':
      if (!/^([\da-f]{2})*$/i.test(expr.text))
        throw invalid('Bytes are written as pairs of hexadecimal digits.', expr.span)
      return literal(Buffer.from(expr.text, 'hex'), { kind: 'binary', length: expr.text.length / 2, notNull: true })
    case 'date':
    case 'time':
    case 'timestamp':
    case 'timestamp-ltz':
      return timeLiteral(expr.kind, expr.text)
    case 'interval':
      return intervalLiteral(expr.text, expr.from, expr.to)
    case 'parameter':
      if (expr.index < frame.context.parameters.length) return frame.context.parameters[expr.index]
      throw invalid(`No value was given for parameter ${expr.index + 1}.`, expr.span)
    case 'name': {
      const found = frame.find(expr.parts, expr.span)
      if (found) return found
      if (NILADIC.test(expr.parts.join('.'))) return resolveCall(expr.parts[0].toUpperCase(), [])
      throw frame.unknown(expr.parts, expr.span)
    }
    case 'field':
      return fieldOf(bindExpression(expr.row, frame), expr.name, expr.span)
    case 'cast': {
      const operand = bindExpression(expr.operand, frame)
      const legacy = frame.context.settings.values['table.exec.legacy-cast-behaviour'] === 'enabled'
      const cast = legacy ? legacyCast(operand, expr) : castTo(operand, expr.type, expr.safe ? 'try' : 'explicit')
      // As in Flink, casting a time attribute to its own type makes it an ordinary timestamp.
      return cast === operand && isTimestamp(cast.type)
        ? { kind: 'call', name: 'CAST', type: cast.type, args: [cast] }
        : cast
    }
    case 'call':
      return bindCall(expr, frame)
    case 'subquery':
    case 'exists':
    case 'in-query':
      return bindSubquery(expr, frame)
    case 'star':
      throw invalid('* can stand only in the SELECT list and in COUNT(*).', expr.span)
    case 'table':
    case 'descriptor':
      throw invalid('TABLE and DESCRIPTOR are arguments of a window function in FROM.', expr.span)
    default:
      return unreachable(expr)
  }
}

function legacyCast(operand: Expression, { type, span }: ExprOf<'cast'>): Expression {
  const from = operand.type
  if (isBinary(type)) return castTo(operand, BYTES, 'explicit')
  if (!isText(type)) return castTo(operand, type, containsType(from, isText) ? 'try' : 'explicit')
  if (childTypes(from).length > 0) {
    throw unsupported(
      'The old cast of a row or a collection to text',
      span,
      "RESET 'table.exec.legacy-cast-behaviour'.",
    )
  }
  const text = castTo(operand, STRING, 'explicit')
  return from.kind === 'boolean' ? resolveCall('LOWER', [text]) : text
}

function bindCall(expr: ExprOf<'call'>, frame: Frame): Expression {
  const { name, span } = expr
  const { context } = frame
  if (expr.over)
    throw invalid(
      'OVER can stand only in SELECT, QUALIFY and ORDER BY.',
      span,
      'Compute it in a subquery, and use its result here.',
    )
  if (isAggregate(expr, context)) {
    throw invalid(
      `The aggregate ${name} cannot stand here.`,
      span,
      'Filter groups with HAVING, and aggregate an aggregate through a subquery.',
    )
  }
  const user = findUserFunction(expr, context)
  if (user?.kind === 'table')
    throw invalid(`${user.name} gives rows.`, span, `Use it in FROM, as LATERAL TABLE(${user.name}(...)).`)
  if (!user && !isScalarFunction(name)) {
    if (GROUP_WINDOW.test(name)) {
      throw invalid(
        `${name} needs the same window in GROUP BY.`,
        span,
        `Add GROUP BY ${name.split('_')[0]}(...) with the same arguments.`,
      )
    }
    const known = [...functionNames(), ...context.names.userFunctionNames()]
    throw new MillraceError('unknown-name', `There is no function ${expr.path?.join('.') ?? name}.`, {
      span,
      hint: foreignFunctionHint(name) ?? suggest(name, known),
    })
  }
  const args = expr.args.map((arg) => bindExpression(arg, frame))
  if (!user && name === 'IN') return bindIn(expr, args)
  if (!user && name === 'CURRENT_DATABASE') args.unshift(textLiteral(context.names.namespace[1]))
  return user ? userCall(user, args) : resolveCall(name, args)
}

/** In the list of IN, a parameter that is an array stands for its elements, unless arrays are what is compared. */
function bindIn(expr: ExprOf<'call'>, [value, ...items]: readonly Expression[]): Expression {
  const list = items.flatMap((item, i): Expression[] => {
    const { type } = item
    if (expr.args[i + 1].kind !== 'parameter' || item.kind !== 'literal' || type.kind !== 'array') return [item]
    if (item.value === null || (value.type.kind === 'array' && type.element.kind !== 'array')) return [item]
    return (item.value as Row).map((each) =>
      each === null ? literal(null, NULL) : literal(each, notNull(type.element)),
    )
  })
  return list.length === 0 ? literal(false, notNull(BOOLEAN)) : resolveCall('IN', [value, ...list])
}
