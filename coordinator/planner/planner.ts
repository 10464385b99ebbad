// SQL to plan: bind names and types, rewrite the logical plan, then choose its operators.
import { WATCHED_ROWS } from '../../shared/live/result.js'
import { describeNode } from '../../shared/plan/describe.js'
import { someExpression } from '../../shared/plan/expression.js'
import type { SortKey } from '../../shared/plan/operations.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { Query } from '../sql/ast.js'
import type { StatementOf } from '../sql/statement.js'
import { type BindContext, newBindContext, type PlanContext } from './bind/context.js'
import { bindInsert, type Output } from './bind/insert.js'
import { bindQuery } from './bind/query.js'
import type { SinkTable } from './bind/table.js'
import { columnsOf, isCall } from './expressions.js'
import { forwardDeletions } from './finish/deletions.js'
import { PlanGraph } from './finish/graph.js'
import { tuneWatermarks } from './finish/watermarks.js'
import { fold } from './fold.js'
import { finalRows, isBatchMode } from './lower/batch.js'
import { PlanBuilder } from './lower/builder.js'
import type { Built } from './lower/built.js'
import { idFor } from './lower/identity.js'
import { lowerDeterministic, type Lowering } from './lower/lower.js'
import { copiesByKey, lowerSink } from './lower/sink.js'
import { sortKey } from './lower/time.js'
import { expressionsOf, mapExpressions, mapInputs, type Relation, type RelationOf, topSortOf } from './relation.js'
import { mergeCalcs } from './rewrite/merge-calcs.js'
import { narrowScans } from './rewrite/narrow-scans.js'
import { pruneColumns } from './rewrite/prune-columns.js'
import { prunePartitions } from './rewrite/prune-partitions.js'
import { pushFilters } from './rewrite/push-filters.js'
import { lowerSideOutputs } from './side-outputs.js'

export function planQuery(query: Query, context: PlanContext): Plan {
  const binding = newBindContext(context)
  return planOutputs([{ relation: bindQuery(query, binding) }], binding)
}

export interface WatchPlan {
  readonly plan: Plan
  /** The first columns of its result. The others are only for the order. */
  readonly columns: readonly Field[]
  readonly orderBy: readonly SortKey[]
}

/** For a reader that keeps the result as a table: a top-N also gives what it is ordered by, though that is not selected. */
export function planOrderedQuery(query: Query, context: PlanContext): WatchPlan {
  const binding = newBindContext(context)
  const bound = bindQuery(query, binding)
  const sort = topSortOf(bound)
  const top = sort?.limit !== undefined && sort.orderBy.length > 0 ? sort : undefined
  const plan = planOutputs([{ relation: top ?? bound }], binding)
  return { plan, columns: bound.columns, orderBy: top?.orderBy.map(sortKey) ?? [] }
}

/** The watcher holds the whole result and sorts it, so only a LIMIT or an OFFSET needs an operator. */
export function planWatch(query: Query, context: PlanContext): WatchPlan {
  const binding = newBindContext({ ...context, isReadWhole: true })
  const bound = bindQuery(query, binding)
  const sort = topSortOf(bound)
  let relation = bound
  if (sort && sort.limit === undefined && sort.offset === 0) relation = sort.inputs[0]
  else if (sort) {
    // Without an order, LIMIT would take the first changes that come, and end.
    const byAllColumns = columnsOf(sort.columns).map((expression) => ({
      expression,
      descending: false,
      nullsFirst: true,
    }))
    relation = {
      ...sort,
      limit: sort.limit ?? WATCHED_ROWS + 1,
      orderBy: sort.orderBy.length > 0 ? sort.orderBy : byAllColumns,
    }
  }
  const plan = planOutputs([{ relation }], binding)
  const nodes = plan.nodes.map((node) => (node.kind === 'result' ? { ...node, watchLimit: WATCHED_ROWS } : node))
  return { plan: { ...plan, nodes }, columns: bound.columns, orderBy: sort?.orderBy.map(sortKey) ?? [] }
}

/** Several INSERTs share their sources and whatever else they have in common. */
export function planInserts(inserts: readonly StatementOf<'insert'>[], context: PlanContext): Plan {
  const binding = newBindContext(context)
  return planOutputs(
    inserts.map((insert) => bindInsert(insert, binding)),
    binding,
  )
}

function planOutputs(outputs: readonly Output[], context: BindContext): Plan {
  const { timeZone } = context.settings
  const folded = (relation: Relation): Relation =>
    mapExpressions(mapInputs(relation, folded), (each) => fold(each, timeZone))
  const rewritten = outputs.map(({ relation }) => mergeCalcs(pruneColumns(pushFilters(folded(relation)))))
  const all = rewritten.flatMap(flatten)
  const readsWatermark = all
    .flatMap(expressionsOf)
    .some((each) => someExpression(each, (part) => isCall(part, 'CURRENT_WATERMARK')))
  const scans = all.filter((relation): relation is RelationOf<'scan'> => relation.kind === 'scan')

  const batchMode = isBatchMode(scans, context)
  const builder = new PlanBuilder(context, batchMode)
  const written: string[] = []
  const write = (sink: SinkTable, rows: Built, output?: Output): Built => {
    const occurrence = written.filter((identity) => identity === sink.identity).length
    written.push(sink.identity)
    return lowerSink(sink, occurrence, rows, builder, output?.span)
  }
  const ends = prunePartitions(narrowScans(rewritten, readsWatermark)).map((relation, i) => {
    const { sink } = outputs[i]
    const destination = sink ? 'sink' : 'result'
    const onlyOutput = outputs.length === 1 ? destination : undefined
    const byKey = sink !== undefined && !batchMode && copiesByKey(relation, sink)
    const lowering: Lowering = { builder, functions: context.functions, onlyOutput, byKey }
    const changes = lowerDeterministic(relation, lowering, sink?.traits.accepts === 'upsert' && !batchMode)
    const rows = batchMode ? finalRows(changes, builder, false) : changes
    if (sink) return write(sink, rows, outputs[i])
    const columns = rows.columns.map((column, index) => ({ ...column, ...outputs[i].relation.columns[index] }))
    return builder.add({ kind: 'result' }, [{ from: rows }], { columns, upsertKeys: rows.node.upsertKeys })
  })
  const deadLetters = new Map(
    scans.flatMap(({ table: { identity, scan } }) =>
      scan.deadLetters ? [[idFor('source', identity), scan.deadLetters]] : [],
    ),
  )
  outputs.forEach(({ sink }, i) => {
    if (sink?.deadLetters) deadLetters.set(ends[i].node.id, sink.deadLetters)
  })
  for (const { sink, rows } of lowerSideOutputs(builder.neededBy(ends), deadLetters, builder, context))
    ends.push(write(sink, rows))

  const nodes = finish(
    builder.neededBy(ends).map(({ node }) => node),
    context,
    batchMode,
  )
  // What is computed from captured tables is no larger than they are.
  if (scans.some(({ table: { traits } }) => !traits.bounded && !traits.remembersRows))
    warnOfGrowingState(nodes, context)
  return { nodes, timeZone, functions: [...context.functions.values()] }
}

/** Settles what a node can know only from the nodes after it. None of that is part of an id. */
function finish(nodes: readonly PlanNode[], context: PlanContext, batchMode: boolean): PlanNode[] {
  const graph = new PlanGraph(nodes)
  const hasTtl = nodes.some(({ state }) => state?.ttl.some((ttl) => ttl > 0))
  return nodes.map((node) => {
    if (node.kind === 'source') return tuneWatermarks(node, graph, context, batchMode)
    return hasTtl ? forwardDeletions(node, graph) : node
  })
}

function warnOfGrowingState(nodes: readonly PlanNode[], context: PlanContext): void {
  const growing = nodes.filter(({ state }) => state?.boundedBy === null && state.ttl.includes(0))
  if (growing.length === 0) return
  const what = [...new Set(growing.map((node) => describeNode(node)))].join(', ').replace(/, (?!.*, )/, ' and ')
  context.warn(
    `The state of ${what} grows for ever. Bound it with a window or a time range, or SET 'table.exec.state.ttl'.`,
  )
}

function flatten(relation: Relation): Relation[] {
  return [relation, ...relation.inputs.flatMap(flatten)]
}
