// The operators that look at one row at a time.
import type { NodeOf } from '../../shared/plan/plan.js'
import type { SqlType } from '../../shared/types/sql-type.js'
import { kindAt } from '../../shared/values/batch.js'
import type { MapValue, Row, Value } from '../../shared/values/value.js'
import { compileConcat, compileExpression, compileJoinCondition, compileProjection } from '../codegen/rows.js'
import type { Operator, OperatorContext } from './operator.js'

export function union({ out }: OperatorContext): Operator {
  return { process: (batch) => out.forward(batch) }
}

export function expand({ projections }: NodeOf<'expand'>, context: OperatorContext): Operator {
  const { out } = context
  const compiled = projections.map((projection) => compileProjection(projection, context))
  return {
    async process(batch) {
      for (let i = 0; i < batch.rows.length; i++) {
        for (const project of compiled) out.add(project(batch.rows[i]), kindAt(batch, i))
        if (out.full) await out.flush()
      }
    },
  }
}

export function correlate(node: NodeOf<'correlate'>, context: OperatorContext): Operator {
  const { out } = context
  const width = context.inputs[0].columns.length
  const nulls: Row = node.columns.slice(width).map(() => null)
  const collectionOf = compileExpression(node.collection, context)
  const rowsOf = unnester(node.collection.type)
  const matches = compileJoinCondition(node.condition, width, context)
  const concat = compileConcat(width, nulls.length)
  return {
    async process(batch) {
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const collection = collectionOf(row)
        let position = 0
        let matched = false
        for (const cells of collection === null ? [] : rowsOf(collection)) {
          position++
          const right = node.ordinality ? [...cells, position] : cells
          if (!matches(row, right)) continue
          matched = true
          out.add(concat(row, right), kindAt(batch, i))
          if (out.full) await out.flush()
        }
        if (node.outer && !matched) out.add(concat(row, nulls), kindAt(batch, i))
      }
    },
  }
}

function unnester(type: SqlType): (collection: Value) => Iterable<Row> {
  if (type.kind === 'map') return (entries) => entries as MapValue
  if (type.kind !== 'array' && type.kind !== 'multiset') return (count) => repeat([], count as number)
  const nulls = type.element.kind === 'row' ? type.element.fields.map(() => null) : undefined
  const cellsOf = (element: Value): Row => (nulls ? ((element as Row | null) ?? nulls) : [element])
  if (type.kind === 'array') return (elements) => (elements as Value[]).map(cellsOf)
  return function* (entries) {
    for (const [element, count] of entries as MapValue) yield* repeat(cellsOf(element), count as number)
  }
}

function* repeat(row: Row, times: number): Generator<Row> {
  for (let i = 0; i < times; i++) yield row
}
