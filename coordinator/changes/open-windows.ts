// Changes an append-only query whose rows come out as the watermark passes them, such as one with windows.
//
// What it has written is final, and only what is still open needs the new query. So its sources go back to before the oldest open
// window, its operators start empty, and the last of them drops its results up to the time that the old query had reached.
import type { NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { Window } from '../../shared/plan/operations.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import { isWallClock } from '../../shared/plan/watermark-lag.js'
import { greatestCommonDivisor } from '../../shared/plan/window-lengths.js'
import { timeZone } from '../../shared/values/time-zone.js'
import type { Comparison } from './compare.js'
import { EMPTY } from './plan-assembly.js'
import { inputsOf, isInput, nodeIn, type Source, upstreamOf } from './plan-parts.js'

type FixedWindow = Exclude<Window, { kind: 'session' }>

const HOUR_MS = 3_600_000

/** Whether every row of each sink, before and after the edit, comes from an operator that waits for the watermark. */
export function hasOpenWindows({ before, after, sinks }: Comparison): boolean {
  return sinks.every(({ sink }) => {
    const old = nodeIn(before, sink.id)
    const gates = gatesOf(sink, after)
    return gates !== undefined && old !== undefined && gatesOf(old, before)?.length === gates.length
  })
}

/** For each operator of the new plan that drops its results at first, the watermark up to which it does. */
export function emittedSoFar({ before, after, sinks }: Comparison, checkpoint: Snapshot): Map<PlanNode, number> {
  const pairs = sinks.flatMap(({ sink }) => {
    const olds = gatesOf(nodeIn(before, sink.id)!, before)!
    return gatesOf(sink, after)!.map((gate, i) => [gate, emittedBy(olds[i], before, checkpoint[olds[i].id])] as const)
  })
  return new Map(pairs)
}

/** A row that came before its partition had this watermark is in no open window. */
export function neededSince(source: Source, { before, after }: Comparison, emitted: number): number {
  const old = nodeIn(before, source.id) as Source | undefined
  const timeColumnOf = ({ columns, watermark }: Source): string | undefined =>
    watermark && columns[watermark.column].name
  const delay = old && timeColumnOf(old) === timeColumnOf(source) ? delayOf(old) : Infinity
  const spans = after.nodes.map((node) => {
    if (node.kind === 'window-rank' || node.kind === 'window-join' || node.kind === 'partial-aggregate') return 0
    if ('window' in node && node.window?.kind === 'attached') return 0
    return fixedWindowOf(node)?.size ?? (node.state ? Infinity : 0)
  })
  // A day on which the clocks go back is an hour longer.
  const slack = timeZone(after.timeZone).fixed ? 0 : HOUR_MS
  return emitted - spans.reduce((sum, span) => sum + span) - delay - slack
}

/** `starts` has the shares of the sources. */
export function rereading(comparison: Comparison, starts: Snapshot, checkpoint: Snapshot): Snapshot {
  const emitted = emittedSoFar(comparison, checkpoint)
  const shares = comparison.after.nodes.flatMap((node): [string, NodeSnapshot][] => {
    if (node.kind === 'sink') return checkpoint[node.id] ? [[node.id, checkpoint[node.id]]] : []
    const emittedUntil = emitted.get(node) ?? -Infinity
    return node.state ? [[node.id, emittedUntil > -Infinity ? { ...EMPTY, emittedUntil } : EMPTY]] : []
  })
  return { ...starts, ...Object.fromEntries(shares) }
}

/** The last operators with state in front of a node, if they all emit by the watermark. */
function gatesOf(node: PlanNode, plan: Plan): PlanNode[] | undefined {
  if (node.changelog !== 'append' || isInput(node)) return undefined
  if (node.state) return emitsByWatermark(node) ? [node] : undefined
  const gates = inputsOf(node, plan).map((input) => gatesOf(input, plan))
  return gates.includes(undefined) ? undefined : gates.flatMap((each) => each!)
}

function emitsByWatermark(node: PlanNode): boolean {
  // An interval join emits a pair as soon as it has both rows.
  if (!node.state?.dropsLate || node.kind === 'interval-join') return false
  const timed = 'window' in node ? node.window : node
  return !(timed && 'time' in timed && timed.time === 'processing')
}

/** The end of the last window that it has emitted, less a millisecond. A shorter window that ends later is still to come. */
function emittedBy(gate: PlanNode, plan: Plan, share: NodeSnapshot = EMPTY): number {
  const { emittedUntil, watermark } = share
  if (emittedUntil !== undefined) return emittedUntil
  const window = gate.kind.startsWith('window-')
    ? upstreamOf(gate, plan).flatMap((node) => fixedWindowOf(node) ?? [])
    : []
  if (window.length === 0 || !Number.isFinite(watermark)) return watermark
  const [{ offset }] = window
  const step = stepOf(window[0])
  const zone = timeZone(isWallClock(gate, plan) ? 'UTC' : plan.timeZone)
  const end = Math.floor((zone.toLocal(watermark + 1) - offset) / step) * step + offset
  return Math.min(watermark, zone.toInstant(end) - 1)
}

function fixedWindowOf(node: PlanNode): FixedWindow | undefined {
  if (node.kind !== 'window-aggregate' && node.kind !== 'window-assign') return undefined
  return node.window.kind === 'attached' || node.window.kind === 'session' ? undefined : node.window
}

/** The time between the ends of two windows, or a divisor of it. */
function stepOf(window: FixedWindow): number {
  if (window.kind === 'tumble') return window.size
  return window.kind === 'cumulate' ? window.step : greatestCommonDivisor(window.size, window.slide)
}

/** How far a row's time may be ahead of the watermark that it brings. */
function delayOf({ watermark }: Source): number {
  const expression = watermark?.expression
  if (expression?.kind === 'column') return 0
  const [time, interval] = expression?.kind === 'call' && expression.name === '-' ? expression.args : []
  const isFixed = time?.kind === 'column' && interval.kind === 'literal' && interval.type.kind === 'interval-millis'
  return isFixed ? Number(interval.value) : Infinity
}
