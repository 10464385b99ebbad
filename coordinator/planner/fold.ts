import { MillraceError } from '../../shared/base/errors.js'
import type { Implementation } from '../../shared/functions/definition.js'
import { scalarFunction } from '../../shared/functions/registry.js'
import { constant } from '../../shared/functions/signature.js'
import { type Call, type Expression, type Literal, literal, mapOperands } from '../../shared/plan/expression.js'
import type { Row } from '../../shared/values/value.js'
import { TooSlow, withinTime } from './within-time.js'

/** These run a regular expression, which can backtrack for hours on a short text. */
export const MATCHES_PATTERNS = /REGEXP|LIKE|SIMILAR|STR_TO_MAP/

const isLiteral = (expression: Expression): expression is Literal => expression.kind === 'literal'

/** Computes what does not depend on the row. A call that fails is kept as it is, since no row may ever reach it. */
export function fold(original: Expression, timeZone: string): Expression {
  const expression = mapOperands(original, (operand) => fold(operand, timeZone))
  if (expression.kind === 'field' && isLiteral(expression.row)) {
    return literal((expression.row.value as Row | null)?.[expression.index] ?? null, expression.type)
  }
  if (expression.kind !== 'call' || expression.user) return expression
  const simpler = simplify(expression) ?? evaluate(expression, timeZone)
  return simpler ? { ...simpler, type: expression.type } : expression
}

function simplify(call: Call): Expression | undefined {
  const { name, args, type } = call
  const keep = (kept: Expression[], otherwise: boolean | null): Expression =>
    kept.length > 1 ? { ...call, args: kept } : (kept[0] ?? literal(otherwise, type))
  if (name === 'AND' || name === 'OR') {
    // TRUE decides an OR and FALSE an AND. The other value makes no difference.
    const decisive = name === 'OR'
    const neutral = !decisive
    if (args.some((arg) => constant(arg) === decisive)) return literal(decisive, type)
    const open = args.filter((arg) => constant(arg) !== neutral)
    return keep(open.every(isLiteral) ? open.slice(0, 1) : open, neutral)
  }
  if (name === 'COALESCE') {
    const open = args.filter((arg) => constant(arg) !== null)
    const firstLiteral = open.findIndex(isLiteral)
    return keep(firstLiteral < 0 ? open : open.slice(0, firstLiteral + 1), null)
  }
  if (name !== 'CASE') return undefined
  const branches: Expression[] = []
  for (let i = 0; i + 1 < args.length; i += 2) {
    if (constant(args[i]) === true) return keep([...branches, args[i + 1]], null)
    if (!isLiteral(args[i])) branches.push(args[i], args[i + 1])
  }
  return keep([...branches, args[args.length - 1]], null)
}

function evaluate(call: Call, timeZone: string): Expression | undefined {
  const definition = scalarFunction(call.name)
  if (definition.volatile) return undefined
  if (!definition.takesNulls && call.args.some((arg) => constant(arg) === null)) return literal(null, call.type)
  if (!call.args.every(isLiteral)) return undefined
  const values = call.args.map((arg) => arg.value)
  const compute = (): Expression => literal(implementationOf(call, timeZone)(...(values as never[])), call.type)
  try {
    return MATCHES_PATTERNS.test(call.name) ? withinTime(call.name, compute) : compute()
  } catch (error) {
    if (error instanceof TooSlow) throw error
    if (error instanceof MillraceError) return undefined
    throw error
  }
}

/** Of a built-in function that is not volatile. */
export function implementationOf(call: Call, timeZone: string): Implementation {
  const outOfReach = (): never => {
    throw new Error(`${call.name} should be volatile`)
  }
  return scalarFunction(call.name).implement(call, { timeZone, watermark: outOfReach, userFunction: outOfReach })
}
