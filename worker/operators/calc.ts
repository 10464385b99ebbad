// Filters and projects. With a TTL in the statement, it also sees to it that deletions reach the sink.
import type { NodeOf } from '../../shared/plan/plan.js'
import { type Batch, BatchBuilder, DELETE, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { compileCalc, compileExpression } from '../codegen/rows.js'
import { isKeyDeletion, keyDeletion } from './changelog/key-deletions.js'
import type { Operator, OperatorContext } from './operator.js'

type Calculation = (batch: Batch) => Batch

export function calc(node: NodeOf<'calc'>, context: OperatorContext): Operator {
  const plain = compileCalc(node.filter, node.projection, context)
  const run = node.deletionKey ? passingKeyDeletions(plain, node, context) : plain
  return { process: (batch) => context.out.forward(node.deletesFiltered ? asDeletions(run(batch)) : run(batch)) }
}

/** The filter and the other cells would read the NULLs of a key deletion, so only its key is calculated. */
function passingKeyDeletions(plain: Calculation, node: NodeOf<'calc'>, context: OperatorContext): Calculation {
  const width = context.inputs[0].columns.length
  const keyCells = node.projection.map((cell, i) =>
    node.deletionKey!.includes(i) ? compileExpression(cell, context) : () => null,
  )
  const keyOf = (row: Row): Row => keyCells.map((cell) => cell(row))
  return (batch) => {
    if (!batch.rows.some((row) => isKeyDeletion(row, width))) return plain(batch)
    const result = new BatchBuilder()
    batch.rows.forEach((row, i) => {
      if (isKeyDeletion(row, width)) return result.add(keyDeletion(node, keyOf(row)), DELETE)
      for (const kept of plain({ rows: [row], kinds: null }).rows) result.add(kept, kindAt(batch, i))
    })
    return result.take()
  }
}

/** A filter leaves only the first half of an update that takes a row out of the result. That half is a deletion. */
function asDeletions({ rows, kinds }: Batch): Batch {
  if (!kinds) return { rows, kinds }
  return {
    rows,
    kinds: kinds.map((kind, i) => (kind === UPDATE_BEFORE && kinds[i + 1] !== UPDATE_AFTER ? DELETE : kind)),
  }
}
