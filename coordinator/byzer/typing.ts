// Asks the planner's binder for the types and values of generated expressions.
import { type Expression, literal } from '../../shared/plan/expression.js'
import { BOOLEAN, type SqlType, timestamp } from '../../shared/types/sql-type.js'
import { newBindContext, type Names } from '../planner/bind/context.js'
import { bindAggregateCall, bindExpression, isAggregate } from '../planner/bind/expression.js'
import { Frame, type ScopeColumn } from '../planner/bind/frame.js'
import { fold } from '../planner/fold.js'
import { UNIT } from '../planner/relation.js'
import { Settings } from '../session/settings.js'
import { parseExpression } from '../sql/parse-expression.js'
import { Tokens } from '../sql/tokens.js'
import { relocated, type Sql } from './sql-text.js'

/** Spark's timestamps are instants. Here each is what a clock in UTC shows. */
export const TIMESTAMP = timestamp(3)

const noTables = (): never => {
  throw new Error('An expression that is only typed reads no table.')
}

const NO_NAMES: Names = {
  namespace: ['', ''],
  relation: noTables,
  hasRelation: () => false,
  userFunction: () => undefined,
  userConnector: () => undefined,
  userFunctionNames: () => [],
  within: () => NO_NAMES,
}

export function bound(source: Sql, columns: readonly ScopeColumn[]): Expression {
  const settings = new Settings()
  const context = newBindContext({
    names: NO_NAMES,
    connectors: { describe: noTables, infer: noTables, probe: noTables },
    settings,
    parameters: [],
    warn() {},
  })
  const frame = new Frame({ relation: UNIT, columns }, context)
  const any = (type: SqlType): Expression => ({ kind: 'column', index: 0, type })
  frame.intercept = (expr) => {
    if (expr.kind === 'in-query') return any(BOOLEAN)
    if (expr.kind !== 'call') return undefined
    if (/^(TUMBLE|HOP)_(START|END)$/.test(expr.name)) return literal(0, TIMESTAMP)
    return isAggregate(expr, context) ? any(bindAggregateCall(expr, frame).type) : undefined
  }
  try {
    return bindExpression(parseExpression(new Tokens(source.text)), frame)
  } catch (error) {
    throw relocated(error, source)
  }
}

export function folded(source: Sql, columns: readonly ScopeColumn[]): Expression {
  return fold(bound(source, columns), 'UTC')
}
