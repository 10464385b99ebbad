// The right side of a temporal join, whose rows are versions. A filter there must not drop a version, or the one before
// it would go on matching in its place. So the filter becomes a last column, which the join tests on the version it finds.
import { column, type Expression, literal } from '../../../shared/plan/expression.js'
import { BOOLEAN, nullable } from '../../../shared/types/sql-type.js'
import { allOf, conjuncts, partition, usedColumns } from '../expressions.js'
import type { Relation, RelationOf } from '../relation.js'
import type { Built } from './built.js'

export interface Versions {
  readonly built: Built
  /** Its last column is not one of the relation's. It is TRUE for the versions that the filters let through. */
  readonly filtered: boolean
}

export interface VersionLowering {
  /** Lowers what is below all filters and projections. */
  base(relation: Relation): Built
  calc(calc: RelationOf<'calc'>, input: Built): Built
}

export function lowerVersions(relation: Relation, lowering: VersionLowering): Versions {
  if (relation.kind !== 'calc') return { built: lowering.base(relation), filtered: false }
  const { built: input, filtered } = lowerVersions(relation.inputs[0], lowering)
  // A condition on the key alone drops all of a key's versions or none.
  const isOnKey = (condition: Expression): boolean =>
    input.node.upsertKeys.some((key) => usedColumns([condition]).every((index) => key.includes(index)))
  const [onKey, others] = filtered ? [[], conjuncts(relation.filter)] : partition(conjuncts(relation.filter), isOnKey)
  const visible = allOf([...(filtered ? [column(input.columns.length - 1, BOOLEAN)] : []), ...others])
  if (!visible) return { built: lowering.calc(relation, input), filtered: false }

  // The filter may be what keeps a calculation from failing, as in a division by zero.
  const guarded = (cell: Expression): Expression => {
    if (cell.kind === 'column') return cell
    const type = nullable(cell.type)
    return { kind: 'call', name: 'CASE', type, args: [visible, cell, literal(null, type)] }
  }
  const calc = {
    ...relation,
    filter: allOf(onKey),
    projection: [...relation.projection.map(guarded), visible],
    columns: [...relation.columns, { name: '$visible', type: BOOLEAN }],
  }
  return { built: lowering.calc(calc, input), filtered: true }
}
