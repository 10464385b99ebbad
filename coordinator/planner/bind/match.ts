import { suggest } from '../../../shared/base/suggest.js'
import { column, type Expression } from '../../../shared/plan/expression.js'
import type { Match, MatchExpressions, MatchRead } from '../../../shared/plan/match.js'
import { isInteger, nullable, type SqlType, STRING, timestamp } from '../../../shared/types/sql-type.js'
import type { Expr, ExprOf, FromOf, Name } from '../../sql/ast.js'
import type { Relation } from '../relation.js'
import { resolveCall } from '../resolve.js'
import { invalid, unsupported } from './context.js'
import {
  bindAggregateCall,
  bindCondition,
  bindConstant,
  bindDuration,
  bindExpression,
  isAggregate,
} from './expression.js'
import { Frame } from './frame.js'
import { orderKey } from './over.js'

export function bindMatch(from: FromOf<'match'>, input: Frame): Relation {
  const variables = from.pattern.map(({ name }) => name.text)
  const variableOf = ({ text, span }: Name): number => {
    if (!variables.includes(text)) throw invalid(`${text} is not in the PATTERN.`, span, suggest(text, variables))
    return variables.indexOf(text)
  }
  const columnOf = (expr: Expr): number => {
    const bound = bindExpression(expr, input)
    if (bound.kind === 'column') return bound.index
    throw invalid('MATCH_RECOGNIZE partitions and orders by columns.', expr.span, 'Compute this one in a subquery.')
  }
  checkPattern(from)
  const partitionBy = from.partitionBy.map(columnOf)
  const [time, ...thenBy] = from.orderBy.map((item) => {
    const { descending, nullsFirst } = orderKey(item, bindExpression(item.expr, input))
    return { column: columnOf(item.expr), descending, nullsFirst }
  })
  if (!time || time.descending) throw invalid('MATCH_RECOGNIZE must ORDER BY a time attribute, ascending.', from.span)

  const bindAll = (bind: (frame: Frame) => Expression[]): MatchExpressions => {
    const reader = new MatchReader(variables, input, time.column)
    const expressions = bind(reader.frame)
    if (reader.frame.relation !== input.relation) throw unsupported('A subquery in MATCH_RECOGNIZE', from.span)
    return { expressions, reads: reader.reads }
  }
  const redefined = from.define.find(
    ({ name }, i) => from.define.findIndex((other) => other.name.text === name.text) < i,
  )?.name
  if (redefined) throw invalid(`${redefined.text} is defined twice.`, redefined.span, 'Join its conditions with AND.')
  const defines = new Map(
    from.define.map(({ name, expr }) => [variableOf(name), bindAll((frame) => [bindCondition(expr, frame, 'DEFINE')])]),
  )
  const measures = bindAll((frame) => from.measures.map(({ expr }) => bindExpression(expr, frame)))
  const match: Match = {
    kind: 'match',
    time: time.column,
    thenBy,
    pattern: from.pattern.map((variable, i) => ({ ...variable, name: variable.name.text, define: defines.get(i) })),
    within: from.within && bindDuration(from.within, input, 'WITHIN'),
    afterMatch:
      'variable' in from.afterMatch
        ? { ...from.afterMatch, variable: variableOf(from.afterMatch.variable) }
        : from.afterMatch,
    measures,
  }
  const columns = [
    ...partitionBy.map((index) => input.relation.columns[index]),
    ...from.measures.map(({ name }, i) => ({ name: name.text, type: measures.expressions[i].type })),
  ]
  return { kind: 'match', inputs: [input.relation], columns, partitionBy, match, span: from.orderBy[0].expr.span }
}

/** Flink's rules, which keep a match decidable as its rows arrive. */
function checkPattern({ pattern, afterMatch }: FromOf<'match'>): void {
  const repeated = pattern.find(({ name }, i) => pattern.findIndex((other) => other.name.text === name.text) < i)
  if (repeated)
    throw invalid(
      `${repeated.name.text} stands twice in the PATTERN.`,
      repeated.name.span,
      'Give the second another name and the same definition.',
    )
  const last = pattern.at(-1)!
  if (pattern.every(({ min }) => min === 0))
    throw invalid('This PATTERN can match no rows at all.', last.name.span, 'Make one variable required.')
  if (last.greedy && last.min !== last.max && last.max !== 1) {
    const hint = `Add a variable for the row that ends the run, or make ${last.name.text} reluctant with ?.`
    throw invalid(
      'A PATTERN cannot end in a greedy quantifier, since more rows might always come.',
      last.name.span,
      hint,
    )
  }
  const toStart = 'variable' in afterMatch && afterMatch.variable.text === pattern[0].name.text
  if (toStart && (afterMatch.kind === 'to-first' || pattern[0].max === 1)) {
    throw invalid(
      'Skipping to the first row of the match would find the same match for ever.',
      afterMatch.variable.span,
    )
  }
}

/** Binds DEFINE and MEASURES, turning each look at the matched rows into a numbered read. */
class MatchReader {
  readonly reads: MatchRead[] = []
  readonly frame: Frame
  readonly #variables: readonly string[]
  readonly #input: Frame

  constructor(variables: readonly string[], input: Frame, timeColumn: number) {
    this.#variables = variables
    this.#input = input
    this.frame = new Frame(input, input.context)
    this.frame.intercept = (expr) => {
      if (expr.kind === 'name') return this.#isColumn(expr) ? this.#navigate('last', expr, 0) : undefined
      if (expr.kind !== 'call') return undefined
      if (isAggregate(expr, input.context)) {
        const { variable, result: call } = this.#overRows(expr, (rows) => bindAggregateCall(expr, rows))
        return this.#read({ kind: 'aggregate', variable, call }, call.type)
      }
      switch (expr.name) {
        case 'FIRST':
        case 'LAST':
          return this.#navigate(expr.name === 'FIRST' ? 'first' : 'last', expr.args[0], this.#offset(expr))
        case 'PREV':
        case 'NEXT':
          throw unsupported(expr.name, expr.span, 'LAST(A.x, 1) gives the row before the last one of A.')
        case 'CLASSIFIER':
          if (expr.args.length > 0) throw invalid('CLASSIFIER takes no arguments.', expr.span)
          return this.#read({ kind: 'classifier' }, STRING)
        case 'MATCH_PROCTIME':
          return resolveCall('PROCTIME', [])
        case 'MATCH_ROWTIME': {
          // As in Flink, it takes an argument to give a TIMESTAMP_LTZ. Without one, an instant is shown in UTC.
          const { type } = input.relation.columns[timeColumn]
          const expression = column(timeColumn, expr.args.length > 0 ? type : { ...type, ...timestamp(3) })
          return this.#read({ kind: 'last', variable: null, offset: 0, expression, rowtime: true }, expression.type)
        }
      }
      return undefined
    }
  }

  #isColumn({ parts, span }: ExprOf<'name'>): boolean {
    return (parts.length > 1 && this.#variables.includes(parts[0])) || this.#input.find(parts, span) !== undefined
  }

  #offset({ name, args, span }: ExprOf<'call'>): number {
    if (args.length === 1) return 0
    const offset = args.length === 2 ? bindConstant(args[1], this.#input, 'The offset') : undefined
    if (offset && isInteger(offset.type) && (offset.value as number) >= 0) return offset.value as number
    throw invalid(`Write ${name}(A.x) or ${name}(A.x, n), where n is 0 or more.`, span)
  }

  #navigate(kind: 'first' | 'last', expr: Expr, offset: number): Expression {
    const { variable, result: expression } = this.#overRows(expr, (rows) => bindExpression(expr, rows))
    return this.#read({ kind, variable, offset, expression }, nullable(expression.type))
  }

  /** Binds over single input rows, and finds the one variable whose rows are meant. */
  #overRows<T>({ span }: Expr, bind: (rows: Frame) => T): { variable: number | null; result: T } {
    const seen = new Set<number | null>()
    const rows = new Frame(this.#input, this.#input.context)
    rows.intercept = (expr) => {
      if (expr.kind !== 'name' || !this.#isColumn(expr)) return undefined
      const variable = expr.parts.length > 1 ? this.#variables.indexOf(expr.parts[0]) : -1
      seen.add(variable < 0 ? null : variable)
      return bindExpression({ ...expr, parts: expr.parts.slice(variable < 0 ? 0 : 1) }, this.#input)
    }
    const result = bind(rows)
    if (seen.size > 1)
      throw invalid('One FIRST, LAST or aggregate can read the rows of only one pattern variable.', span)
    return { variable: [...seen][0] ?? null, result }
  }

  #read(read: MatchRead, type: SqlType): Expression {
    this.reads.push(read)
    return column(this.reads.length - 1, type)
  }
}
