// Taking typed expressions apart and putting them together.
import { type ColumnRef, column, type Expression, mapOperands, operandsOf } from '../../shared/plan/expression.js'
import type { AggregateCall } from '../../shared/plan/operations.js'
import { BOOLEAN, type Field } from '../../shared/types/sql-type.js'

export function columnsOf(fields: readonly Field[], offset = 0): ColumnRef[] {
  return fields.map((field, index) => column(offset + index, field.type))
}

export function isCall(expression: Expression, ...names: string[]): expression is Expression & { kind: 'call' } {
  return expression.kind === 'call' && !expression.user && names.includes(expression.name)
}

export function conjuncts(condition: Expression | undefined): Expression[] {
  if (!condition || (condition.kind === 'literal' && condition.value === true)) return []
  return isCall(condition, 'AND') ? condition.args.flatMap(conjuncts) : [condition]
}

export function allOf(conditions: readonly Expression[]): Expression | undefined {
  return conditions.length > 1 ? { kind: 'call', type: BOOLEAN, name: 'AND', args: conditions } : conditions[0]
}

/** The positions of the columns that the expressions read, ascending. */
export function usedColumns(expressions: readonly (Expression | undefined)[]): number[] {
  const used = new Set<number>()
  const visit = (expression: Expression): void => {
    if (expression.kind === 'column') used.add(expression.index)
    else operandsOf(expression).forEach(visit)
  }
  for (const expression of expressions) if (expression) visit(expression)
  return [...used].sort((a, b) => a - b)
}

export function replaceColumns(expression: Expression, replace: (column: ColumnRef) => Expression): Expression {
  if (expression.kind === 'column') return replace(expression)
  return mapOperands(expression, (operand) => replaceColumns(operand, replace))
}

/** Rewrites an expression over a projection's result as one over its input. */
export function inline(expression: Expression, projection: readonly Expression[]): Expression {
  return replaceColumns(expression, ({ index }) => projection[index])
}

export function renumber(expression: Expression, position: (index: number) => number): Expression {
  return replaceColumns(expression, ({ index, type }) => column(position(index), type))
}

export function shift(expression: Expression, by: number): Expression {
  return renumber(expression, (index) => index + by)
}

/** Whether the projection gives each of `width` input columns in its own place, and nothing else. */
export function isIdentity(projection: readonly Expression[], width: number): boolean {
  return projection.length === width && projection.every((cell, i) => cell.kind === 'column' && cell.index === i)
}

export function mapCall(call: AggregateCall, change: (expression: Expression) => Expression): AggregateCall {
  return { ...call, args: call.args.map(change), filter: call.filter && change(call.filter) }
}

export function partition<T>(items: readonly T[], test: (item: T) => boolean): [passed: T[], failed: T[]] {
  const passed: T[] = []
  const failed: T[] = []
  for (const item of items) {
    if (test(item)) passed.push(item)
    else failed.push(item)
  }
  return [passed, failed]
}
