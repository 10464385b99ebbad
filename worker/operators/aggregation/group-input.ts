import type { NodeOf } from '../../../shared/plan/plan.js'
import { isRetraction, type RowKind } from '../../../shared/values/batch.js'
import { decodeKeys } from '../../../shared/values/key-decoder.js'
import type { Row, Value } from '../../../shared/values/value.js'
import type { RowKey } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import type { OperatorContext } from '../operator.js'
import { type Accumulators, compileAccumulators, type Group, ROW_COUNT } from './accumulators.js'

/** How an aggregating operator reads its input, which holds either rows or the groups of a partial aggregate. */
export interface GroupInput {
  readonly accumulators: Accumulators
  readonly keyOf: RowKey
  /** The key's columns, fit to be kept. */
  keyCells(row: Row): Row
  /** The same, read from the key. */
  cellsOfKey(key: string): Row
  apply(group: Group, namespace: string, row: Row, kind: RowKind): void
  /** Where a partial aggregate puts the time, if the input is one. */
  readonly partialTime?: number
  late(row: Row, time: number): void
}

export function groupInput(
  node: NodeOf<'aggregate'> | NodeOf<'window-aggregate'>,
  context: OperatorContext,
): GroupInput {
  const [input] = context.inputs
  const keys = node.inputs[0].partitionBy!
  const retracts = input.changelog !== 'append'
  const window = node.kind === 'window-aggregate' ? node.window.kind : undefined
  const merges = window === 'hop' || window === 'cumulate' || window === 'session'
  const accumulators = compileAccumulators(node.calls, context, {
    retracts,
    merges,
    isShortLived: window !== undefined && window !== 'session',
    before: keys.length,
    after: window ? 3 : 0,
  })
  const keyTypes = keys.map((column) => input.columns[column].type)
  const common = {
    accumulators,
    keyOf: context.keyOf(0),
    keyCells: compileKeep(input.columns, [...keys]),
    // The key group comes first.
    cellsOfKey: (key: string) => decodeKeys(keyTypes, key, 1).values,
  }
  if (input.kind === 'partial-aggregate') {
    const groupOf = (row: Row): Group => row[keys.length + 1] as Group
    /** The row itself if it has come along, and otherwise those of its cells that are in the key. */
    const originOf = (row: Row): Row => {
      const cells: Value[] = []
      for (const [i, column] of input.keys.entries()) cells[column] = row[i]
      return (row[keys.length + 2] as Row | undefined) ?? cells
    }
    return {
      ...common,
      apply: (group, namespace, row) => accumulators.merge(group, namespace, groupOf(row), namespace),
      partialTime: keys.length,
      late: (row, time) => context.late(originOf(row), time, 0, groupOf(row)[ROW_COUNT]),
    }
  }
  const apply: GroupInput['apply'] = (group, namespace, row, kind) => {
    if (!isRetraction(kind)) accumulators.add(group, namespace, row)
    // A group may lack the row after its TTL, or when it is new in an upgraded statement.
    else if (group[ROW_COUNT] > 0) accumulators.retract(group, namespace, row)
  }
  return { ...common, apply, late: context.late }
}
