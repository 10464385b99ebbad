// Turns a subquery that reads the row around it into a join, by pulling the conditions on that row up out of it.
import type { Span } from '../../../shared/base/errors.js'
import {
  column,
  type ColumnRef,
  type Expression,
  literal,
  mapOperands,
  operandsOf,
  someExpression,
} from '../../../shared/plan/expression.js'
import type { JoinType } from '../../../shared/plan/operations.js'
import { INT } from '../../../shared/types/sql-type.js'
import { unsupported } from '../bind/context.js'
import { allOf, columnsOf, conjuncts, inline, isCall, mapCall, partition, shift, usedColumns } from '../expressions.js'
import {
  aggregate,
  distinct,
  expressionsOf,
  filter,
  join,
  mapExpressions,
  project,
  type Relation,
} from '../relation.js'
import { resolveCall } from '../resolve.js'

const OUTER = '$outer'

/** A column of an enclosing query. It passes for a user's function, which no rewrite looks into, until it is replaced. */
export function outerColumn(frame: number, { index, type }: ColumnRef): Expression {
  return { kind: 'call', name: OUTER, user: true, type, args: [literal(frame, INT), literal(index, INT)] }
}

export interface Enclosing {
  readonly id: number
  readonly relation: Relation
}

/** A subquery, as rows that do not depend on the outer row, and expressions over them that may. */
interface Pulled {
  readonly rows: Relation
  /** The subquery's own columns. */
  readonly cells: readonly Expression[]
  readonly conditions: readonly Expression[]
}

/** The enclosing relation joined to a subquery. `on` reads both, as the condition of any join does. */
export function joinCorrelated(
  type: JoinType,
  outer: Enclosing,
  subquery: Relation,
  span: Span,
  on?: Expression,
): Relation {
  const decorrelator = new Decorrelator(outer, span)
  const left = outer.relation
  if (!decorrelator.touches(subquery)) return { ...join(type, left, subquery, on), span }
  if (type === 'right' || type === 'full') throw unsupported(`A ${type.toUpperCase()} JOIN to a LATERAL subquery`, span)
  const pulled = decorrelator.pull(subquery)
  // A row that finds no match must have NULL in every cell, so an outer join needs them computed beneath it.
  const { rows, cells, conditions } = type === 'left' ? decorrelator.compute(pulled) : pulled
  const own = columnsOf(left.columns)
  const joined = (expression: Expression): Expression =>
    decorrelator.replace(shift(expression, own.length), (index) => own[index])
  const output = [...own, ...cells.map(joined)]
  const result = {
    ...join(type, left, rows, allOf([...conditions.map(joined), ...conjuncts(on && inline(on, output))])),
    span,
  }
  if (type === 'semi' || type === 'anti') return result
  const typed = output.map((cell) =>
    cell.kind === 'column' ? column(cell.index, result.columns[cell.index].type) : cell,
  )
  return project(
    result,
    typed,
    [...left.columns, ...subquery.columns].map(({ name }) => name),
  )
}

export function isCorrelated(subquery: Relation, outer: Enclosing, span: Span): boolean {
  return new Decorrelator(outer, span).touches(subquery)
}

class Decorrelator {
  readonly #outer: Enclosing
  readonly #span: Span

  constructor(outer: Enclosing, span: Span) {
    this.#outer = outer
    this.#span = span
  }

  touches(relation: Relation): boolean {
    return expressionsOf(relation).some(this.#readsOuter) || relation.inputs.some((input) => this.touches(input))
  }

  replace(expression: Expression, by: (index: number) => Expression): Expression {
    const index = this.#outerIndex(expression)
    return index === undefined ? mapOperands(expression, (operand) => this.replace(operand, by)) : by(index)
  }

  pull(relation: Relation): Pulled {
    if (!this.touches(relation)) return { rows: relation, cells: columnsOf(relation.columns), conditions: [] }
    switch (relation.kind) {
      case 'calc': {
        const input = this.pull(relation.inputs[0])
        const cells = relation.projection.map((cell) => inline(cell, input.cells))
        return { ...this.#filter(input, conjuncts(relation.filter)), cells }
      }
      case 'aggregate': {
        if (relation.window) break
        const { rows, keys, equalTo } = this.#byKeys(this.pull(relation.inputs[0]))
        const calls = relation.calls.map((call) => mapCall(call, (arg) => shift(arg, keys)))
        return this.#keyed(aggregate(rows, keys + relation.keys, calls), equalTo)
      }
      case 'sort': {
        if (relation.limit === undefined) return this.pull(relation.inputs[0])
        const { rows, keys, equalTo } = this.#byKeys(this.pull(relation.inputs[0]))
        const orderBy = relation.orderBy.map((key) => ({ ...key, expression: shift(key.expression, keys) }))
        const range = { first: relation.offset + 1, last: relation.offset + relation.limit, emitRank: false }
        const partitionBy = columnsOf(rows.columns).slice(0, keys)
        return this.#keyed(
          { kind: 'rank', inputs: [rows], columns: rows.columns, partitionBy, orderBy, ...range },
          equalTo,
        )
      }
      case 'join':
        if (relation.type === 'inner' && !relation.asOf) {
          const [left, right] = relation.inputs.map((input) => this.pull(input))
          const after = (expression: Expression): Expression => shift(expression, left.rows.columns.length)
          const cells = [...left.cells, ...right.cells.map(after)]
          const conditions = [...left.conditions, ...right.conditions.map(after)]
          return this.#filter(
            { rows: join('inner', left.rows, right.rows), cells, conditions },
            conjuncts(relation.condition),
          )
        }
        if (relation.type === 'right' || relation.type === 'full' || this.touches(relation.inputs[1])) break
        return this.#pullThrough(relation)
      case 'correlate':
        return this.#pullThrough(relation)
    }
    throw unsupported(
      'Reading the outer query from this part of a subquery',
      this.#span,
      'Write the subquery as a join.',
    )
  }

  /** Makes the cells plain columns. */
  compute(pulled: Pulled): Pulled {
    const { rows, cells, conditions } = pulled.cells.some(this.#readsOuter) ? this.#withOuterValues(pulled) : pulled
    const computed = project(rows, [...cells, ...columnsOf(rows.columns)])
    const after = conditions.map((condition) => shift(condition, cells.length))
    return { rows: computed, cells: columnsOf(computed.columns).slice(0, cells.length), conditions: after }
  }

  /** For a node that keeps its first input's rows apart: hands it the outer values as leading columns of that input. */
  #pullThrough(relation: Relation): Pulled {
    const needed = this.#outerColumns(expressionsOf(relation))
    const input = this.pull(relation.inputs[0])
    const values = needed.map((index) => outerColumn(this.#outer.id, columnsOf(this.#outer.relation.columns)[index]))
    const { rows, keys, equalTo } = this.#byKeys({ ...input, cells: [...values, ...input.cells] })
    const leading = columnsOf(rows.columns).slice(0, keys + needed.length)
    const node = mapExpressions(relation, (expression) =>
      this.replace(shift(expression, leading.length), (index) => leading[keys + needed.indexOf(index)]),
    )
    const columns = [...rows.columns.slice(0, leading.length), ...relation.columns]
    const pulled = this.#keyed({ ...node, inputs: [rows, ...relation.inputs.slice(1)], columns }, equalTo)
    return { ...pulled, cells: pulled.cells.slice(needed.length) }
  }

  #filter(input: Pulled, conditions: readonly Expression[]): Pulled {
    const [outer, own] = partition(
      conditions.map((condition) => inline(condition, input.cells)),
      this.#readsOuter,
    )
    return { rows: filter(input.rows, own), cells: input.cells, conditions: [...input.conditions, ...outer] }
  }

  /**
   * Projects the rows to some key columns and then the cells, so that the rows which belong to one outer row are exactly
   * those with one value of the keys. `equalTo` makes, for each key, the condition that ties it to the outer row.
   */
  #byKeys(pulled: Pulled): { rows: Relation; keys: number; equalTo: ((key: Expression) => Expression)[] } {
    const equalities = pulled.conditions.map((condition) => this.#asEquality(condition))
    if (!equalities.every((equality) => equality !== undefined) || pulled.cells.some(this.#readsOuter)) {
      return this.#byKeys(this.#withOuterValues(pulled))
    }
    const rows = project(pulled.rows, [...equalities.map(({ key }) => key), ...pulled.cells])
    return { rows, keys: equalities.length, equalTo: equalities.map(({ equalTo }) => equalTo) }
  }

  /** The way back from `#byKeys`, for rows that still begin with its keys. */
  #keyed(rows: Relation, equalTo: readonly ((key: Expression) => Expression)[]): Pulled {
    const columns = columnsOf(rows.columns)
    return { rows, cells: columns.slice(equalTo.length), conditions: equalTo.map((make, i) => make(columns[i])) }
  }

  #asEquality(condition: Expression): { key: Expression; equalTo: (key: Expression) => Expression } | undefined {
    if (!isCall(condition, '=', 'IS NOT DISTINCT FROM')) return undefined
    const [outerArgs, ownArgs] = partition(condition.args, this.#readsOuter)
    const [outer] = outerArgs
    const [key] = ownArgs
    if (!key || usedColumns([outer]).length > 0) return undefined
    return { key, equalTo: (other) => ({ ...condition, args: [outer, other] }) }
  }

  /** The general way: joins the rows to every distinct combination of the outer values that they need. */
  #withOuterValues({ rows, cells, conditions }: Pulled): Pulled {
    const needed = this.#outerColumns([...cells, ...conditions])
    const outerColumns = needed.map((index) => columnsOf(this.#outer.relation.columns)[index])
    const domain = distinct(project(this.#outer.relation, outerColumns))
    const copies = columnsOf(domain.columns, rows.columns.length)
    const local = (expression: Expression): Expression =>
      this.replace(expression, (index) => copies[needed.indexOf(index)])
    return {
      rows: join('inner', rows, domain, allOf(conditions.map(local))),
      cells: cells.map(local),
      conditions: copies.map((copy, i) =>
        resolveCall('IS NOT DISTINCT FROM', [outerColumn(this.#outer.id, outerColumns[i]), copy]),
      ),
    }
  }

  #outerColumns(expressions: readonly Expression[]): number[] {
    const found = new Set<number>()
    const visit = (expression: Expression): void => {
      const index = this.#outerIndex(expression)
      if (index === undefined) operandsOf(expression).forEach(visit)
      else found.add(index)
    }
    expressions.forEach(visit)
    return [...found]
  }

  #outerIndex(expression: Expression): number | undefined {
    if (expression.kind !== 'call' || expression.name !== OUTER) return undefined
    const [frame, index] = expression.args.map((arg) => (arg.kind === 'literal' ? (arg.value as number) : -1))
    return frame === this.#outer.id ? index : undefined
  }

  readonly #readsOuter = (expression: Expression): boolean =>
    someExpression(expression, (part) => this.#outerIndex(part) !== undefined)
}
