import { at } from '../../shared/base/errors.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import type { Expr, ExprOf } from '../sql/ast.js'
import { cast } from './casts.js'
import { isSparkAggregate, translationOf } from './functions.js'
import { fieldAt, type Scope, type Term } from './scope.js'
import { placed, sql, textOf } from './sql-text.js'

/** Is asked to translate each expression before the usual rules are, for windows, aliases and subqueries. */
export type Intercept = (expr: Expr) => Term | undefined

export function translateExpression(expr: Expr, scope: Scope, intercept: Intercept): Term {
  const term = at(expr.span, () => intercept(expr) ?? translatePlain(expr, scope, intercept))
  return { ...term, sql: placed(term.sql, expr.span) }
}

function translatePlain(expr: Expr, scope: Scope, intercept: Intercept): Term {
  const inner = (part: Expr): Term => translateExpression(part, scope, intercept)
  switch (expr.kind) {
    case 'null':
      return scope.term(sql`NULL`)
    case 'boolean':
      return scope.term(sql`${String(expr.value)}`)
    case 'number':
      return scope.term(sql`${expr.text}`)
    case 'string':
      return { ...scope.term(sql`${textOf(expr.text)}`), text: expr.text }
    case 'date':
    case 'timestamp':
      return inner({
        kind: 'call',
        name: expr.kind.toUpperCase(),
        args: [{ ...expr, kind: 'string' }],
        span: expr.span,
      })
    case 'interval':
      if (expr.to) throw unsupported('An interval with TO', expr.span)
      return scope.term(sql`INTERVAL ${textOf(expr.text)} ${expr.from}`)
    case 'name': {
      const name = expr.parts.join('.').toUpperCase()
      const niladic = /^CURRENT_(DATE|TIMESTAMP)$/.test(name) && !scope.has(name)
      return niladic ? inner({ kind: 'call', name, args: [], span: expr.span }) : scope.find(expr.parts, expr.span)
    }
    case 'field':
      return fieldAt(inner(expr.row), [expr.name], expr.span)
    case 'cast': {
      const operand = inner(expr.operand)
      const result = cast(operand, expr.type)
      return { ...scope.term(result.sql), name: operand.name, isTime: result.isTime }
    }
    case 'call':
      return translateCall(expr, scope, inner)
    case 'star':
      throw invalid('* can stand only in the select list, in count(*) and in struct(*).', expr.span)
    default:
      throw unsupported(
        expr.kind === 'subquery' || expr.kind === 'exists' ? 'A subquery here' : 'This expression',
        expr.span,
      )
  }
}

function translateCall(expr: ExprOf<'call'>, scope: Scope, inner: (expr: Expr) => Term): Term {
  const { name, span } = expr
  if (expr.over) throw unsupported('OVER', span, 'Spark has none on a stream either. Group by window(...).')
  const translation = translationOf(name)
  if (expr.nulls) throw unsupported(expr.nulls, expr.span)
  if ((expr.distinct || expr.filter) && !isSparkAggregate(name))
    throw invalid(`${name.toLowerCase()} is no aggregate, so it takes neither DISTINCT nor FILTER.`, span)
  const args = expr.args.flatMap((arg) => {
    if (arg.kind === 'star' && name === 'COUNT' && !expr.distinct) return scope.term(sql`1`)
    return arg.kind === 'star' && name === 'STRUCT' ? scope.expand(arg.parts, arg.span) : inner(arg)
  })
  if (name === 'ITEM' && args[0].type.kind === 'row') return fieldAt(args[0], [args[1].text ?? ''], span)
  const call = translation(args, expr.distinct ? 'DISTINCT ' : '')
  return scope.term(expr.filter ? sql`${call} FILTER (WHERE ${inner(expr.filter).sql})` : call)
}
