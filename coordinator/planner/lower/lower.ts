import { unreachable } from '../../../shared/base/errors.js'
import type { UserFunction } from '../../../shared/plan/plan.js'
import type { Relation } from '../relation.js'
import { lowerAggregate, lowerWindow } from './aggregate.js'
import type { PlanBuilder } from './builder.js'
import type { Built } from './built.js'
import { lowerCalc, lowerCorrelate, lowerExpand, lowerScan, lowerUnion, makeDeterministic } from './calc.js'
import { isDeterministic } from './determinism.js'
import { lowerJoin } from './join.js'
import { lowerMatch, lowerOver, lowerRank, lowerSort } from './ordering.js'

export interface Lowering {
  readonly builder: PlanBuilder
  readonly functions: ReadonlyMap<string, UserFunction>
  /** Where the relation goes if it is the statement's only output, or is only filtered and projected on its way there. */
  readonly onlyOutput?: 'result' | 'sink'
  /** Retractions must repeat their rows, even at the price of state. */
  readonly deterministic?: boolean
}

/**
 * Lowers a relation for a reader that must find the row that each retraction takes back. It finds it by all of its
 * values or, with `byKey`, by an upsert key. If the plain plan does not allow that, it is lowered again with more state.
 */
export function lowerDeterministic(relation: Relation, lowering: Lowering, byKey = false): Built {
  const plain = lower(relation, lowering)
  const keyed = byKey && plain.node.upsertKeys.length > 0 && !plain.nondeterministicRows
  if (lowering.deterministic || keyed || isDeterministic(plain)) return plain
  return lower(relation, { ...lowering, deterministic: true })
}

/** Chooses the operators for a logical plan, from the sources up. */
function lower(relation: Relation, lowering: Lowering): Built {
  const { builder, functions, onlyOutput, deterministic } = lowering
  const lowerInput = (input: Relation, side = 0): Built => {
    if (relation.kind === 'calc') return lower(input, lowering)
    // A temporal join goes by the time of each change, which for a version's deletion is not that of its row.
    if (relation.kind === 'join' && relation.asOf)
      return lower(input, { builder, functions, deterministic: deterministic && side === 0 })
    return lowerDeterministic(input, { builder, functions, deterministic })
  }
  if (relation.kind === 'aggregate') return lowerAggregate(relation, lowerInput, builder)
  const inputs = relation.inputs.map(lowerInput)
  const [input] = inputs
  switch (relation.kind) {
    case 'scan':
      return lowerScan(relation, builder)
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
      return lowerSort(relation, input, builder, onlyOutput)
    case 'match':
      return lowerMatch(relation, input, builder)
    default:
      return unreachable(relation)
  }
}
