import { unreachable } from '../../shared/base/errors.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import { aggregate } from './aggregation/aggregate.js'
import { partialAggregate } from './aggregation/partial-aggregate.js'
import { asyncCall } from './async-call.js'
import { calc } from './calc.js'
import { difference } from './changelog/difference.js'
import { finalRows } from './changelog/final-rows.js'
import { materialize } from './changelog/materialize.js'
import { normalize } from './changelog/normalize.js'
import { upsert } from './changelog/upsert.js'
import { intervalJoin } from './joins/interval-join.js'
import { join } from './joins/join.js'
import { temporalJoin } from './joins/temporal-join.js'
import { windowJoin } from './joins/window-join.js'
import type { Operator, OperatorContext } from './operator.js'
import { deduplicate } from './ordering/deduplicate.js'
import { limit } from './ordering/limit.js'
import { over } from './ordering/over.js'
import { rank } from './ordering/rank.js'
import { sortedOver } from './ordering/sorted-over.js'
import { timeSort } from './ordering/time-sort.js'
import { match } from './patterns/match.js'
import { presentResult } from './present-result.js'
import { correlate, expand, union } from './stateless.js'
import { windowAggregate } from './windows/window-aggregate.js'
import { windowAssign } from './windows/window-assign.js'
import { windowRank } from './windows/window-rank.js'

/** Lookups and the nodes at a plan's two ends also talk to the outside, so the runtime opens those itself. */
export type InnerNode = Exclude<PlanNode, { kind: 'source' | 'values' | 'lookup-join' | 'sink' | 'result' }>

export function createOperator(node: InnerNode, context: OperatorContext): Operator {
  switch (node.kind) {
    case 'calc':
      return calc(node, context)
    case 'expand':
      return expand(node, context)
    case 'correlate':
      return correlate(node, context)
    case 'union':
      return union(context)
    case 'recall':
      return materialize(node, context)
    case 'normalize':
      return normalize(node, context)
    case 'upsert':
      return upsert(node, context)
    case 'partial-aggregate':
      return partialAggregate(node, context)
    case 'aggregate':
      return aggregate(node, context)
    case 'window-assign':
      return windowAssign(node, context)
    case 'window-aggregate':
      return windowAggregate(node, context)
    case 'over':
      return over(node, context)
    case 'sorted-over':
      return sortedOver(node, context)
    case 'rank':
      return rank(node, context)
    case 'window-rank':
      return windowRank(node, context)
    case 'deduplicate':
      return deduplicate(node, context)
    case 'time-sort':
      return timeSort(node, context)
    case 'final-rows':
      return finalRows(node, context)
    case 'limit':
      return limit(node, context)
    case 'join':
      return join(node, context)
    case 'interval-join':
      return intervalJoin(node, context)
    case 'temporal-join':
      return temporalJoin(node, context)
    case 'window-join':
      return windowJoin(node, context)
    case 'match':
      return match(node, context)
    case 'async-call':
      return asyncCall(node, context)
    case 'present-result':
      return presentResult(node, context, (own, ownContext) => createOperator(own as InnerNode, ownContext))
    case 'difference':
      return difference(node, context)
    default:
      return unreachable(node)
  }
}
