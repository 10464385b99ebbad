// ROW_NUMBER() under a filter that bounds it is a top-N.
import type { Expression } from '../../../shared/plan/expression.js'
import { isInteger } from '../../../shared/types/sql-type.js'
import { isCall } from '../expressions.js'
import type { Relation, RelationOf } from '../relation.js'

const MIRRORED: Record<string, string> = { '<': '>', '<=': '>=', '>': '<', '>=': '<=', '=': '=' }

export function recogniseRank(
  over: RelationOf<'over'>,
  conditions: readonly Expression[],
): { relation: Relation; conditions: Expression[] } | undefined {
  if (over.calls.length !== 1 || over.calls[0].name !== 'ROW_NUMBER') return undefined
  let first = 1
  let last = Infinity
  const others = conditions.filter((condition) => {
    const bound = boundOn(over.columns.length - 1, condition)
    if (!bound) return true
    first = Math.max(first, bound.first)
    last = Math.min(last, bound.last)
    return !bound.exact
  })
  if (last === Infinity) return undefined
  const { inputs, columns, span, partitionBy, orderBy } = over
  return {
    relation: { kind: 'rank', inputs, columns, span, partitionBy, orderBy, first, last, emitRank: true },
    conditions: others,
  }
}

/** The ranks that a condition on the column `rank` allows. If it is `exact`, it says nothing more than that. */
function boundOn(rank: number, condition: Expression): { first: number; last: number; exact: boolean } | undefined {
  if (!isCall(condition, 'IN', ...Object.keys(MIRRORED))) return undefined
  const mirrored = condition.name !== 'IN' && condition.args[0].kind === 'literal'
  const [subject, ...limits] = mirrored ? condition.args.toReversed() : condition.args
  if (subject.kind !== 'column' || subject.index !== rank) return undefined
  const values = limits.map((limit) => (limit.kind === 'literal' && isInteger(limit.type) ? limit.value : null))
  if (!values.every((value) => typeof value === 'number')) return undefined
  if (condition.name === 'IN') return { first: 1, last: values.reduce((a, b) => Math.max(a, b)), exact: false }
  const name = mirrored ? MIRRORED[condition.name] : condition.name
  const [limit] = values
  switch (name) {
    case '<':
      return { first: 1, last: limit - 1, exact: true }
    case '<=':
      return { first: 1, last: limit, exact: true }
    case '>':
      return { first: limit + 1, last: Infinity, exact: true }
    case '>=':
      return { first: limit, last: Infinity, exact: true }
    default:
      return { first: limit, last: limit, exact: true }
  }
}
