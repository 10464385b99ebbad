import { unreachable } from '../../../shared/base/errors.js'
import { column } from '../../../shared/plan/expression.js'
import type { UserFunction } from '../../../shared/plan/plan.js'
import { BOOLEAN } from '../../../shared/types/sql-type.js'
import { allOf, columnsOf, conjuncts } from '../expressions.js'
import type { Relation, RelationOf } from '../relation.js'
import { fuseWithWindow, lowerAggregate, lowerWindow } from './aggregate.js'
import { finalRows, lowerBatchSort, withEventTime } from './batch.js'
import type { PlanBuilder } from './builder.js'
import type { Built } from './built.js'
import { addCalc, lowerCalc, lowerCorrelate, lowerExpand, lowerUnion, makeDeterministic } from './calc.js'
import { isDeterministic } from './determinism.js'
import { isLookup, lowerJoin } from './join.js'
import { lowerLookupJoin } from './lookup-join.js'
import { lowerMatch, lowerOver, lowerRank, lowerSort } from './ordering.js'
import { lowerScan } from './scan.js'
import { lowerVersions } from './versions.js'

export interface Lowering {
  readonly builder: PlanBuilder
  readonly functions: ReadonlyMap<string, UserFunction>
  /** Where the relation goes if it is the statement's only output, or is only filtered and projected on its way there. */
  readonly onlyOutput?: 'result' | 'sink'
  /** Retractions must repeat their rows, even at the price of state. */
  readonly deterministic?: boolean
  /** The reader goes by the key of the table below, so that table's upserts need no old rows. It holds through calcs. */
  readonly byKey?: boolean
}

/**
 * Lowers a relation for a reader that must find the row that each retraction takes back. It finds it by all of its
 * values or, with `findsByKey`, by an upsert key. If the plain plan does not allow that, it is lowered again with more state.
 */
export function lowerDeterministic(relation: Relation, lowering: Lowering, findsByKey = false): Built {
  const plain = lower(relation, lowering)
  const keyed = findsByKey && plain.node.upsertKeys.length > 0 && !plain.nondeterministicRows
  if (lowering.deterministic || keyed || isDeterministic(plain)) return plain
  return lower(relation, { ...lowering, deterministic: true })
}

/** Chooses the operators for a logical plan, from the sources up. */
function lower(relation: Relation, lowering: Lowering): Built {
  const { builder, functions, onlyOutput, deterministic } = lowering
  const lowerInput = (input: Relation): Built => {
    if (relation.kind === 'calc' && !builder.batchMode) return lower(input, lowering)
    const built = lowerDeterministic(input, { builder, functions, deterministic })
    // In batch mode no expression may see a row that is later taken back, since it could fail on that row.
    return builder.batchMode ? withEventTime(relation, finalRows(built, builder, true), builder) : built
  }
  if (relation.kind === 'aggregate') {
    const fused = fuseWithWindow(relation)
    return fused
      ? lowerDeterministic(fused, { builder, functions, deterministic })
      : lowerAggregate(relation, lowerInput(relation.inputs[0]), builder)
  }
  if (relation.kind === 'join' && relation.asOf) return lowerJoinAsOf(relation, lowering)
  const inputs = relation.inputs.map(lowerInput)
  const [input] = inputs
  switch (relation.kind) {
    case 'scan':
      return lowerScan(relation, builder, lowering.byKey)
    case 'values':
      return builder.add({ kind: 'values', rows: relation.rows }, [], {
        columns: relation.columns,
        identity: [relation.rows, relation.columns.map(({ type }) => type)],
      })
    case 'calc': {
      const [calc, rows] = deterministic ? makeDeterministic(relation, input, builder) : [relation, input]
      return lowerCalc(calc, rows, builder, functions)
    }
    case 'union':
      return lowerUnion(relation.columns, inputs, builder)
    case 'expand':
      return lowerExpand(relation, input, builder)
    case 'correlate':
      return lowerCorrelate(relation, input, builder)
    case 'window':
      return lowerWindow(relation, input, builder)
    case 'join':
      return lowerJoin(relation, inputs, builder)
    case 'rank':
      return lowerRank(relation, input, builder)
    case 'over':
      return lowerOver(relation, input, builder)
    case 'sort':
      return builder.batchMode
        ? lowerBatchSort(relation, input, builder)
        : lowerSort(relation, input, builder, onlyOutput)
    case 'match':
      return lowerMatch(relation, input, builder)
    default:
      return unreachable(relation)
  }
}

/** A temporal join goes by the time of each change, which for a version's deletion is not that of its row. */
function lowerJoinAsOf(relation: RelationOf<'join'>, { builder, functions, deterministic }: Lowering): Built {
  const left = lower(relation.inputs[0], { builder, functions, deterministic })
  if (isLookup(relation, left)) return lowerLookupJoin(relation, left, builder, deterministic === true)
  const { built: right, filtered } = lowerVersions(relation.inputs[1], {
    base: (base) => lower(base, { builder, functions, byKey: true }),
    calc: (calc, input) => lowerCalc(calc, input, builder, functions),
  })
  if (!filtered) return lowerJoin(relation, [left, right], builder)
  const visible = column(relation.columns.length, BOOLEAN)
  const widened = {
    ...relation,
    columns: [...relation.columns, right.columns.at(-1)!],
    condition: allOf([visible, ...conjuncts(relation.condition)]),
  }
  return addCalc(
    builder,
    lowerJoin(widened, [left, right], builder),
    undefined,
    columnsOf(relation.columns),
    relation.columns,
  )
}
