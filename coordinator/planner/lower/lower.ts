import { unreachable } from '../../../shared/base/errors.js'
import type { UserFunction } from '../../../shared/plan/plan.js'
import type { Relation } from '../relation.js'
import { lowerAggregate, lowerWindow } from './aggregate.js'
import type { Built, PlanBuilder } from './builder.js'
import { lowerCalc, lowerCorrelate, lowerExpand, lowerScan, lowerUnion, steadied } from './calc.js'
import { lowerJoin } from './join.js'
import { lowerMatch, lowerOver, lowerRank, lowerSort } from './ordering.js'
import { isSteady } from './steady.js'

export interface Lowering {
  readonly builder: PlanBuilder
  readonly functions: ReadonlyMap<string, UserFunction>
  /** Where the relation goes if it is the statement's only output, or is only filtered and projected on its way there. */
  readonly onlyOutput?: 'result' | 'sink'
  /** Retractions must repeat their rows, even at the price of state. */
  readonly steady?: boolean
}

/** For a reader that must find the row of each retraction: by its values, or with `byKey` by an upsert key too. */
export function lowerSteady(relation: Relation, lowering: Lowering, byKey = false): Built {
  const plain = lower(relation, lowering)
  const keyed = byKey && plain.node.upsertKeys.length > 0 && !plain.unsteadyRows
  return lowering.steady || keyed || isSteady(plain) ? plain : lower(relation, { ...lowering, steady: true })
}

/** Chooses the operators for a logical plan, from the sources up. */
function lower(relation: Relation, lowering: Lowering): Built {
  const { builder, functions, onlyOutput, steady } = lowering
  const lowerInput = (input: Relation, side = 0): Built => {
    if (relation.kind === 'calc') return lower(input, lowering)
    // A temporal join goes by the time of each change, which for a version's deletion is not that of its row.
    if (relation.kind === 'join' && relation.asOf)
      return lower(input, { builder, functions, steady: steady && side === 0 })
    return lowerSteady(input, { builder, functions, steady })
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
      const [calc, rows] = steady ? steadied(relation, input, builder) : [relation, input]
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
