// Compares a statement's plan with its edit, and says what would become of each node's state and of each sink's rows if the new
// plan went on from the old one's checkpoint. It is a pure function of the two plans.
import { describeNode } from '../../shared/plan/describe.js'
import type { JoinType } from '../../shared/plan/operations.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import { causesOfChange, hasMoved, type TraitsOf } from './causes.js'
import { inputsOf, isInput, mainSinksOf, nodeIn, type Sink, upstreamOf } from './plan-parts.js'
import { getsSameRows } from './sink-meaning.js'

/**
 * - `kept`: it goes on from its state.
 * - `filled`: it is new, and is first sent the present result of the kept state in front of it.
 * - `new`: it starts empty, and rightly so, since its sources are new too.
 * - `lacking`: it starts empty, and misses the rows that have gone by.
 */
export type Fate = 'kept' | 'filled' | 'new' | 'lacking'

export interface SinkChange {
  readonly sink: Sink
  /** Absent if the old plan did not write this table, or wrote it in another place. */
  readonly old?: Sink
  /**
   * - `same`: it holds what the new query would have written.
   * - `revised`: it is sent the difference between that and what it holds.
   * - `unrevised`: its rows stay as they are.
   */
  readonly rows: 'same' | 'revised' | 'unrevised'
}

export interface Comparison {
  readonly before: Plan
  readonly after: Plan
  /** For each node of the new plan that has a share in a checkpoint. */
  readonly fates: ReadonlyMap<PlanNode, Fate>
  /** The nodes of the old plan whose shares are not taken over. */
  readonly dropped: readonly PlanNode[]
  readonly sinks: readonly SinkChange[]
  /** What has changed that the SQL does not show, such as a function's code. */
  readonly causes: readonly string[]
  /** Each way in which going on would lose something or give a wrong answer, as the end of "Going on would …". */
  readonly obstacles: readonly string[]
}

/** These hold a state that follows from their input's present rows, whenever and in whatever order those came. */
const FILLABLE: readonly PlanNode['kind'][] = [
  'aggregate',
  'rank',
  'join',
  'sorted-over',
  'lookup-join',
  'normalize',
  'recall',
  'upsert',
]
/** These can give their result from their state: worker/operators has `presentRows` for each. */
const PRESENTABLE: readonly PlanNode['kind'][] = ['aggregate', 'rank', 'join', 'normalize', 'recall', 'upsert']

/** The inputs whose rows a join emits when they have no match. */
const UNMATCHED_INPUTS: Record<JoinType, readonly number[]> = {
  inner: [],
  semi: [],
  left: [0],
  anti: [0],
  right: [1],
  full: [0, 1],
}

/** With `acceptsLoss`, state with a TTL is taken for a whole result, though it lacks the rows that have expired. */
export function compare(before: Plan, after: Plan, traitsOf: TraitsOf, acceptsLoss = false): Comparison {
  const causes = causesOfChange(before, after, traitsOf)
  const moves = after.nodes.flatMap((node) => {
    const old = nodeIn(before, node.id)
    const isMoved =
      node.kind === 'source' && old?.kind === 'source' && hasMoved(old.read.table, node.read.table, traitsOf)
    return isMoved ? node : []
  })
  const isKept = (node: PlanNode): boolean => {
    if (!nodeIn(before, node.id)) return false
    return node.state ? !causes.has(node.id) : !moves.some(({ id }) => id === node.id)
  }

  const fates = new Map<PlanNode, Fate>()
  /** The nodes that come to have their whole result: from kept state, or from new sources. */
  const supplied = new Set<PlanNode>()
  const fresh = new Set<PlanNode>()
  for (const node of after.nodes) {
    const inputs = inputsOf(node, after)
    if (hasShare(node) && isKept(node)) {
      fates.set(node, 'kept')
      if (canPresent(node, after, acceptsLoss)) supplied.add(node)
    } else if (isInput(node) || (inputs.length > 0 && inputs.every((input) => fresh.has(input)))) {
      fates.set(node, 'new')
      fresh.add(node)
      supplied.add(node)
    } else if (inputs.length > 0 && inputs.every((input) => supplied.has(input)) && canBeFilled(node)) {
      fates.set(node, 'filled')
      supplied.add(node)
    } else fates.set(node, node.kind === 'sink' ? 'new' : 'lacking')
    if (!hasShare(node)) fates.delete(node)
  }

  const sinks = mainSinksOf(after).map((sink): SinkChange => {
    const found = nodeIn(before, sink.id) as Sink | undefined
    const old = found && !hasMoved(found.write.table, sink.write.table, traitsOf) ? found : undefined
    const upstream = upstreamOf(sink, after).slice(1)
    const isSupplied = supplied.has(upstream[0])
    const takesUpdates = sink.changelog !== 'append'
    if (!old) return { sink, rows: isSupplied && takesUpdates && !fresh.has(upstream[0]) ? 'revised' : 'unrevised' }
    if (upstream.some((node) => fates.get(node) === 'new' || isLacking(node, fates)))
      return { sink, old, rows: 'unrevised' }
    if (!causes.has(sink.id) && getsSameRows(old, before, sink, after)) return { sink, old, rows: 'same' }
    const isRevisable =
      takesUpdates && isSupplied && hasSameKey(old, sink) && canPresentRowsOf(old, before, acceptsLoss)
    return { sink, old, rows: isRevisable ? 'revised' : 'unrevised' }
  })

  const isTakenOver = ({ id }: PlanNode): boolean => fates.get(nodeIn(after, id)!) === 'kept'
  const dropped = before.nodes.filter((node) => hasShare(node) && !isTakenOver(node))
  const hidden = [...fates.keys()].flatMap(({ id, kind }) => (kind === 'source' ? [] : (causes.get(id) ?? [])))
  const comparison = {
    before,
    after,
    fates,
    dropped,
    sinks,
    causes: [...new Set([...moves.map(({ read }) => `${read.table.name} is read from another place`), ...hidden])],
  }
  return { ...comparison, obstacles: obstaclesIn(comparison) }
}

/** Whether the edit changes no result at all. */
export function isSameResult({ fates, sinks, obstacles }: Comparison): boolean {
  const lacks = [...fates.values()].includes('lacking')
  return obstacles.length === 0 && !lacks && sinks.every(({ rows }) => rows === 'same')
}

/** Whether the rows that a sink was sent can be told from the plan's state. */
export function canPresentRowsOf(sink: Sink, plan: Plan, acceptsLoss = false): boolean {
  const isKnown = (node: PlanNode): boolean => {
    if (node.state || isInput(node)) return canPresent(node, plan, acceptsLoss)
    return inputsOf(node, plan).every(isKnown)
  }
  return isKnown(sink)
}

export function hasSameKey(old: Sink, sink: Sink): boolean {
  return old.write.table.primaryKey.toSorted().join() === sink.write.table.primaryKey.toSorted().join()
}

export function describeAll(nodes: readonly PlanNode[]): string {
  return nodes.map(describeNode).join(', ')
}

function hasShare(node: PlanNode): boolean {
  return node.state !== undefined || isInput(node) || node.kind === 'sink'
}

function canPresent(node: PlanNode, plan: Plan, acceptsLoss: boolean): boolean {
  if (emitsUnstoredRows(node, plan)) return false
  const isLastOfKey = node.kind === 'deduplicate' && node.keep === 'last'
  if (!node.state || !(PRESENTABLE.includes(node.kind) || isLastOfKey)) return false
  return acceptsLoss || node.state.ttl.every((ttl) => ttl === 0)
}

/** A join does not store a row whose key is NULL, since it can never match. An outer or anti join emits it all the same. */
function emitsUnstoredRows(node: PlanNode, plan: Plan): boolean {
  if (node.kind !== 'join') return false
  const inputs = inputsOf(node, plan)
  return UNMATCHED_INPUTS[node.type].some((side) =>
    node.inputs[side].partitionBy!.some((column, i) => !node.nullSafe[i] && !inputs[side].columns[column].type.notNull),
  )
}

function canBeFilled(node: PlanNode): boolean {
  return !node.state || FILLABLE.includes(node.kind)
}

/** A `normalize` that starts late passes on what it cannot know, so the steps after it miss nothing. */
function isLacking(node: PlanNode, fates: Comparison['fates']): boolean {
  return fates.get(node) === 'lacking' && node.kind !== 'normalize'
}

function obstaclesIn({ before, after, fates, dropped, sinks }: Omit<Comparison, 'obstacles'>): string[] {
  const isMadeUpFor = (node: PlanNode): boolean => {
    if (node.kind === 'sink') return false
    const fed = mainSinksOf(before).filter((sink) => upstreamOf(sink, before).includes(node))
    return fed.every(({ id }) => sinks.some(({ old, rows }) => old?.id === id && rows !== 'unrevised'))
  }
  // A source's latest rows are not missed when the source stays and all of its readers now go by the key.
  const isNeedless = ({ kind, inputs }: PlanNode): boolean =>
    kind === 'normalize' &&
    nodeIn(after, inputs[0].from) !== undefined &&
    !after.nodes.some((node) => node.kind === 'normalize' && node.inputs[0].from === inputs[0].from)
  /** It may be sent retractions of rows that went by before the edit. */
  const readsOldUpdates = (node: PlanNode): boolean =>
    inputsOf(node, after).some((input) =>
      fates.get(input) === 'kept' ? input.changelog !== 'append' : !fates.has(input) && readsOldUpdates(input),
    )
  const feedsOldSink = (node: PlanNode): boolean =>
    sinks.some(({ sink, old }) => old !== undefined && upstreamOf(sink, after).includes(node))

  const lost = dropped.filter((node) => node.kind !== 'values' && !isMadeUpFor(node) && !isNeedless(node))
  const lacking = after.nodes.filter((node) => isLacking(node, fates) && (feedsOldSink(node) || readsOldUpdates(node)))
  const stranded = sinks.filter(({ sink, old, rows }) => {
    if (rows !== 'unrevised') return false
    if (old) return old.changelog !== 'append' || sink.changelog !== 'append'
    return sink.changelog === 'retract' && !nodeIn(before, sink.id) && readsOldUpdates(sink)
  })
  const names = stranded.map(({ sink }) => sink.write.table.name).join(' and ')
  return [
    ...(lost.length > 0 ? [`drop the state of ${describeAll(lost)}`] : []),
    ...(lacking.length > 0 ? [`start ${describeAll(lacking)} without the rows so far`] : []),
    ...(stranded.length > 0 ? [`leave ${names} with rows that the new query would not give`] : []),
  ]
}
