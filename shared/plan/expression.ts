import type { SqlType } from '../types/sql-type.js'
import type { Value } from '../values/value.js'

/** A typed scalar expression over one row. Every coercion in it is an explicit CAST call. */
export type Expression = ColumnRef | Literal | FieldAccess | Call

export interface ColumnRef {
  readonly kind: 'column'
  readonly type: SqlType
  readonly index: number
}

export interface Literal {
  readonly kind: 'literal'
  readonly type: SqlType
  readonly value: Value
}

/** A field of a ROW value. NULL if the row is. */
export interface FieldAccess {
  readonly kind: 'field'
  readonly type: SqlType
  readonly row: Expression
  readonly index: number
}

/** A function, an operator or a special form, by its name in `shared/functions`. */
export interface Call {
  readonly kind: 'call'
  readonly type: SqlType
  readonly name: string
  readonly args: readonly Expression[]
  /** Set when `name` is one of the plan's user functions. */
  readonly user?: true
}

export const column = (index: number, type: SqlType): ColumnRef => ({ kind: 'column', type, index })
export const literal = (value: Value, type: SqlType): Literal => ({ kind: 'literal', type, value })

export function operandsOf(expression: Expression): readonly Expression[] {
  if (expression.kind === 'call') return expression.args
  return expression.kind === 'field' ? [expression.row] : []
}

export function mapOperands(expression: Expression, change: (operand: Expression) => Expression): Expression {
  if (expression.kind === 'call') return { ...expression, args: expression.args.map((arg) => change(arg)) }
  return expression.kind === 'field' ? { ...expression, row: change(expression.row) } : expression
}

export function someExpression(expression: Expression, test: (part: Expression) => boolean): boolean {
  return test(expression) || operandsOf(expression).some((operand) => someExpression(operand, test))
}

/** The columns and the fields of rows that an expression reads, each once, and without those that hold collections. */
export function scalarsReadBy(expression: Expression): Expression[] {
  const found = new Map<string, Expression>()
  const isRead = (part: Expression): boolean => part.kind === 'column' || (part.kind === 'field' && isRead(part.row))
  const visit = (part: Expression): void => {
    if (!isRead(part)) operandsOf(part).forEach(visit)
    else if (!['array', 'map', 'multiset', 'row'].includes(part.type.kind)) found.set(fingerprint(part), part)
  }
  visit(expression)
  return [...found.values()]
}

/** Text that is equal for two pieces of a plan exactly when they are equal. */
export function fingerprint(data: unknown): string {
  return JSON.stringify(data, (_, value: unknown) => {
    if (typeof value === 'bigint') return { bigint: String(value) }
    if (typeof value === 'number' && !Number.isFinite(value)) return { number: String(value) }
    if (Object.is(value, -0)) return { number: '-0' }
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
  })
}
