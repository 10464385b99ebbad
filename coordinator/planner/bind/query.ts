import { at, MillraceError, type Span, unreachable } from '../../../shared/base/errors.js'
import { castTo } from '../../../shared/functions/cast.js'
import { type Expression, literal } from '../../../shared/plan/expression.js'
import { commonType } from '../../../shared/types/coercion.js'
import { BOOLEAN, type Field, type SqlType } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Name, Query, QueryOf } from '../../sql/ast.js'
import { allOf, columnsOf } from '../expressions.js'
import { fold } from '../fold.js'
import { aggregate, distinct, extend, join, project, type Relation, UNIT } from '../relation.js'
import { resolveAggregate, resolveCall } from '../resolve.js'
import { type BindContext, invalid } from './context.js'
import { bindExpression } from './expression.js'
import { Frame, scopeOf } from './frame.js'
import { bindSelect, bindSorted } from './select.js'

export function bindQuery(query: Query, context: BindContext, parent?: Frame): Relation {
  switch (query.kind) {
    case 'select':
      return bindSelect(query, undefined, context, parent)
    case 'ordered':
      if (query.query.kind === 'select') return bindSelect(query.query, query, context, parent)
      return bindSorted(query, new Frame(scopeOf(bindQuery(query.query, context, parent)), context, parent))
    case 'values':
      return bindValues(query, context, parent)
    case 'set-operation':
      return bindSetOperation(query, context, parent)
    case 'with': {
      const commonTables = new Map(context.commonTables)
      for (const { name, columns, query: body } of query.tables) {
        const relation = bindInnerQuery(body, { ...context, commonTables: new Map(commonTables) }, parent)
        commonTables.set(name.text, columns ? renamed(relation, columns, name.span) : relation)
      }
      return bindQuery(query.body, { ...context, commonTables }, parent)
    }
    default:
      return unreachable(query)
  }
}

/** A subquery, a WITH table or a view. Its rows have no order, so ORDER BY counts only together with LIMIT or OFFSET. */
export function bindInnerQuery(query: Query, context: BindContext, parent?: Frame): Relation {
  const relation = bindQuery(query, context, parent)
  const [sort] = relation.inputs
  const onlySorts = query.kind === 'ordered' && query.limit === undefined && query.offset === undefined
  return onlySorts ? { ...relation, inputs: sort.inputs } : relation
}

export function renamed(relation: Relation, names: readonly Pick<Name, 'text'>[], span: Span): Relation {
  if (names.length !== relation.columns.length) {
    throw invalid(`There are ${names.length} names for ${relation.columns.length} columns.`, span)
  }
  return project(
    relation,
    columnsOf(relation.columns),
    names.map(({ text }) => text),
  )
}

/** With `types`, as under INSERT, each cell is cast by itself and the rows need no common type. */
export function bindValues(
  query: QueryOf<'values'>,
  context: BindContext,
  parent?: Frame,
  types?: readonly SqlType[],
): Relation {
  const frames = query.rows.map(() => new Frame(scopeOf(UNIT), context, parent))
  const rows = query.rows.map((row, i) => row.map((cell) => bindExpression(cell, frames[i])))
  const uneven = query.rows.find((row) => row.length !== rows[0].length)
  if (uneven)
    throw invalid(
      `This row has ${uneven.length} values, and the first has ${rows[0].length}.`,
      uneven[0]?.span ?? query.span,
    )
  const columns = rows[0].map((_, i): Field => {
    const cellTypes = rows.map((row) => row[i].type)
    return { name: `EXPR$${i}`, type: types?.[i] ?? unify(cellTypes, `column ${i + 1} of VALUES`, query.span) }
  })
  const cast = rows.map((row, r) =>
    row.map((cell, i) =>
      at(query.rows[r][i].span, () => fold(castTo(cell, columns[i].type, 'implicit'), context.settings.timeZone)),
    ),
  )
  if (cast.every((row) => row.every((cell) => cell.kind === 'literal'))) {
    return { kind: 'values', inputs: [], columns, rows: cast.map((row) => row.map((cell) => cell.value)) }
  }
  return { kind: 'union', inputs: cast.map((row, i) => project(frames[i].relation, row)), columns }
}

function unify(types: readonly SqlType[], what: string, span: Span): SqlType {
  const type = commonType(types)
  if (type) return type
  const names = [...new Set(types.map((each) => typeName(each)))].join(' and ')
  throw new MillraceError('type-mismatch', `In ${what}, ${names} have no common type.`, {
    span,
    hint: 'CAST them to one type.',
  })
}

function bindSetOperation(query: QueryOf<'set-operation'>, context: BindContext, parent?: Frame): Relation {
  const { operator, all, span } = query
  const sides = [query.left, query.right].map((side) => bindQuery(side, context, parent))
  const [first, second] = sides.map((side) => side.columns)
  if (first.length !== second.length) {
    throw invalid(
      `${operator} has ${first.length} columns on its left and ${second.length} on its right.`,
      query.right.span,
    )
  }
  const columns = first.map(({ name, type }, i) => ({
    name,
    type: unify([type, second[i].type], `column ${name} of ${operator}`, span),
  }))
  const names = columns.map(({ name }) => name)
  const [left, right] = sides.map((side) => {
    const cast = columnsOf(side.columns).map((cell, i) => castTo(cell, columns[i].type, 'implicit'))
    return { ...project(side, cast, names), columns }
  })
  if (operator === 'UNION') return all ? union(left, right) : distinct(union(left, right))
  if (all) return countedSetOperation(operator, left, right)
  const others = columnsOf(columns, columns.length)
  const same = columnsOf(columns).map((cell, i) => resolveCall('IS NOT DISTINCT FROM', [cell, others[i]]))
  return distinct(join(operator === 'INTERSECT' ? 'semi' : 'anti', left, right, allOf(same)))
}

function union(left: Relation, right: Relation): Relation {
  return { kind: 'union', inputs: [left, right], columns: left.columns }
}

/** INTERSECT ALL and EXCEPT ALL: counts each row on both sides, and repeats it as often as the counts say. */
function countedSetOperation(operator: 'INTERSECT' | 'EXCEPT', left: Relation, right: Relation): Relation {
  const marks = (isLeft: boolean): Expression[] => [literal(isLeft, BOOLEAN), literal(!isLeft, BOOLEAN)]
  const both = union(extend(left, marks(true)), extend(right, marks(false)))
  const width = left.columns.length
  const counts = columnsOf(both.columns)
    .slice(width)
    .map((filter) => ({ ...resolveAggregate('COUNT', []), filter }))
  const counted = aggregate(both, width, counts)
  const collection = resolveCall(operator === 'INTERSECT' ? 'LEAST' : '-', columnsOf(counted.columns).slice(width))
  const { columns } = counted
  return project(
    { kind: 'correlate', inputs: [counted], columns, collection, ordinality: false, outer: false },
    columnsOf(left.columns),
  )
}
