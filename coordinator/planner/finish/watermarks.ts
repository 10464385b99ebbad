// Tells each source how exact its watermarks must be, which depends on what reads them further on.
import type { Expression } from '../../../shared/plan/expression.js'
import type { WatermarkRule } from '../../../shared/plan/operations.js'
import type { NodeOf, PlanNode } from '../../../shared/plan/plan.js'
import { greatestCommonDivisor, timeBetweenEnds } from '../../../shared/plan/window-lengths.js'
import type { PlanContext } from '../bind/context.js'
import type { PlanGraph } from './graph.js'

/** Every zone's offset is a multiple of this, so a window's bound stays a multiple of a divisor of it in any zone. */
const ZONE_STEP_MS = 15 * 60_000

export function tuneWatermarks(
  source: NodeOf<'source'>,
  graph: PlanGraph,
  context: PlanContext,
  batchMode: boolean,
): PlanNode {
  if (!source.watermark) return source
  const downstream = graph.downstreamOf(source)
  const interval = batchMode ? Infinity : context.settings.values['pipeline.auto-watermark-interval']
  const watermark: WatermarkRule = {
    ...source.watermark,
    ...(!source.watermark.everyRow && forRetractions(downstream, graph)),
    ...(interval ? { interval } : {}),
    ...(source.changelog === 'upsert' &&
      downstream.some(({ kind }) => kind === 'temporal-join') && { timesDeletions: true }),
  }
  if (!interval) warnOfTies(source, downstream, context)
  return { ...source, watermark }
}

/**
 * A source sends a watermark in front of a row only if that row's own time needs it. But a row may also retract an older
 * one, and whether that is late depends on the watermark just before it.
 */
function forRetractions(downstream: readonly PlanNode[], graph: PlanGraph): Partial<WatermarkRule> {
  const sensitive = downstream.filter(
    (node) =>
      node.kind !== 'temporal-join' && node.state?.dropsLate && graph.node(node.inputs[0].from).changelog !== 'append',
  )
  if (sensitive.length === 0) return {}
  // An interval join holds its watermark back, so that the bounds of the windows after it are met at other times.
  const isShifted = downstream.some(({ kind }) => kind === 'interval-join')
  const steps = sensitive.flatMap((node) =>
    node.kind === 'window-aggregate' && !isShifted ? boundsOf(node.window) : 1,
  )
  return { everyRow: true, granularity: steps.reduce(greatestCommonDivisor, ZONE_STEP_MS) }
}

/** Lengths of which all the window's bounds are sums. */
function boundsOf(window: NodeOf<'window-aggregate'>['window']): number[] {
  if (window.kind === 'attached' || window.kind === 'session') return [1]
  return [window.size, Math.abs(window.offset), timeBetweenEnds(window)]
}

const IN_ORDER_OF_TIME: Partial<Record<PlanNode['kind'], string>> = {
  over: 'OVER',
  match: 'MATCH_RECOGNIZE',
  'time-sort': 'ORDER BY',
}

/** A watermark without a delay says that a row's own millisecond is complete, so the next row with that time is late. */
function warnOfTies(
  { watermark, columns, read }: NodeOf<'source'>,
  downstream: readonly PlanNode[],
  context: PlanContext,
): void {
  if (hasDelay(watermark!.expression)) return
  const ordered = downstream.find((node) => IN_ORDER_OF_TIME[node.kind] && 'time' in node && node.time !== 'processing')
  if (!ordered) return
  const { name } = columns[watermark!.column]
  context.warn(
    `The watermark of ${read.table.name} has no delay, so ${IN_ORDER_OF_TIME[ordered.kind]} keeps only the first of several rows with one time, and drops the others as late. To keep them, declare WATERMARK FOR ${name} AS ${name} - INTERVAL '0.001' SECOND.`,
  )
}

function hasDelay(expression: Expression): boolean {
  if (expression.kind !== 'call') return false
  const [time, delay] = expression.args
  const changesNothing = expression.name === 'CAST' || (delay?.kind === 'literal' && delay.value === 0)
  return !changesNothing || hasDelay(time)
}
