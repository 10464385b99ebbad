import type { JoinCondition, JoinType } from '../../../shared/plan/operations.js'
import type { PlanNode } from '../../../shared/plan/plan.js'
import type { Row } from '../../../shared/values/value.js'
import type { RowKey } from '../../codegen/keys.js'
import { compileConcat, compileJoinCondition, compileKeep } from '../../codegen/rows.js'
import type { OperatorContext } from '../operator.js'

/** A join as one of its inputs sees it, so that an algorithm is written once for both. */
export interface Side {
  readonly keyOf: RowKey
  /** A copy of the row that is fit to be kept in state. */
  readonly keep: (row: Row) => Row
  /** False when a NULL in the key rules out every match. */
  canMatch(row: Row): boolean
  /** What the join's condition asks besides equal keys. */
  matches(own: Row, other: Row): boolean
  /** Absent in semi and anti joins, which emit no pairs. */
  readonly pair?: (own: Row, other: Row) => Row
  /**
   * When a row of this side is in the result without a partner: while it has no match in an outer or an anti join, and
   * while it has one in a semi join. Absent if it never is, as in an inner join.
   */
  readonly unpairedWhen?: 'unmatched' | 'matched'
  /** The result's row for that: null-padded in an outer join, and the row itself in a semi or an anti join. */
  unpaired(own: Row): Row
}

const UNPAIRED_WHEN: Record<JoinType, { left?: Side['unpairedWhen']; right?: Side['unpairedWhen'] }> = {
  inner: {},
  left: { left: 'unmatched' },
  right: { right: 'unmatched' },
  full: { left: 'unmatched', right: 'unmatched' },
  semi: { left: 'matched' },
  anti: { left: 'unmatched' },
}

/** Whether a row of this side, with or without a match, is in the result without a partner. */
export function isUnpaired({ unpairedWhen }: Side, hasMatch: boolean): boolean {
  return unpairedWhen === (hasMatch ? 'matched' : 'unmatched')
}

export function sidesOf(node: PlanNode & JoinCondition, context: OperatorContext): [Side, Side] {
  const { type, nullSafe } = node
  const [leftWidth, rightWidth] = context.inputs.map(({ columns }) => columns.length)
  const test = compileJoinCondition(node.condition, leftWidth, context)
  const concat = type === 'semi' || type === 'anti' ? undefined : compileConcat(leftWidth, rightWidth)
  const nulls = new Array<null>(Math.max(leftWidth, rightWidth)).fill(null)
  const common = (input: number): Pick<Side, 'keyOf' | 'keep' | 'canMatch'> => {
    const nullRejecting = node.inputs[input].partitionBy!.filter((_, i) => !nullSafe[i])
    const canMatch = (row: Row): boolean => {
      for (let i = 0; i < nullRejecting.length; i++) if (row[nullRejecting[i]] === null) return false
      return true
    }
    return { keyOf: context.keyOf(input), keep: compileKeep(context.inputs[input].columns), canMatch }
  }
  return [
    {
      ...common(0),
      matches: test,
      pair: concat,
      unpairedWhen: UNPAIRED_WHEN[type].left,
      unpaired: concat ? (row) => concat(row, nulls) : (row) => row,
    },
    {
      ...common(1),
      matches: (right, left) => test(left, right),
      pair: concat && ((right, left) => concat(left, right)),
      unpairedWhen: UNPAIRED_WHEN[type].right,
      unpaired: (row) => concat!(nulls, row),
    },
  ]
}
