// Evaluates expressions on the coordinator, for the few rows of a read that deploys nothing.
import { unreachable } from '../../shared/base/errors.js'
import { scalarFunction } from '../../shared/functions/registry.js'
import { type Call, type Expression, someExpression } from '../../shared/plan/expression.js'
import type { Row, Value } from '../../shared/values/value.js'
import { implementationOf, MATCHES_PATTERNS } from './fold.js'

export type Evaluator = (row: Row) => Value

/** It depends on its row alone, and holds neither users' code nor a pattern, either of which could hold the coordinator. */
export function canInterpret(expression: Expression): boolean {
  const isUnsafe = (part: Expression): boolean =>
    part.kind === 'call' && (!!part.user || !!scalarFunction(part.name).volatile || MATCHES_PATTERNS.test(part.name))
  return !someExpression(expression, isUnsafe)
}

export function interpret(expression: Expression, timeZone: string): Evaluator {
  switch (expression.kind) {
    case 'literal':
      return () => expression.value
    case 'column':
      return (row) => row[expression.index]
    case 'field': {
      const whole = interpret(expression.row, timeZone)
      return (row) => (whole(row) as Row | null)?.[expression.index] ?? null
    }
    case 'call':
      return interpretCall(expression, timeZone)
    default:
      return unreachable(expression)
  }
}

function interpretCall(call: Call, timeZone: string): Evaluator {
  const args = call.args.map((arg) => interpret(arg, timeZone))
  if (call.name === 'AND' || call.name === 'OR') return connective(args, call.name === 'OR')
  if (call.name === 'COALESCE') return (row) => args.reduce<Value>((found, arg) => found ?? arg(row), null)
  if (call.name === 'CASE') {
    return (row) => {
      for (let i = 0; i + 1 < args.length; i += 2) if (args[i](row) === true) return args[i + 1](row)
      return args[args.length - 1](row)
    }
  }
  const { takesNulls } = scalarFunction(call.name)
  const implementation = implementationOf(call, timeZone)
  return (row) => {
    const values = args.map((arg) => arg(row))
    return !takesNulls && values.includes(null) ? null : implementation(...(values as never[]))
  }
}

/** TRUE decides an OR, and FALSE an AND. */
function connective(args: readonly Evaluator[], decisive: boolean): Evaluator {
  return (row) => {
    let result: Value = !decisive
    for (const arg of args) {
      const value = arg(row)
      if (value === decisive) return decisive
      if (value === null) result = null
    }
    return result
  }
}
