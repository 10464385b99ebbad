// An operator whose output waits for time to pass, and what keeps that time from passing.
import type { SplitStats } from '../../shared/contract/stats.js'
import type { WatermarkRule } from '../../shared/plan/operations.js'
import { timeBetweenEnds } from '../../shared/plan/window-lengths.js'
import { showExpression } from '../planner/explain.js'
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_IN, ROWS_OUT } from './observed-node.js'
import { fileBeingRead } from './sources.js'
import { counted, lasting } from './words.js'

interface Partition extends SplitStats {
  readonly source: ObservedNode
  readonly table: string
  readonly rule: WatermarkRule
  /** It has given no record in the last few seconds, and has none left to give. */
  readonly quiet: boolean
}

export function watermarkFindings(waiter: ObservedNode): Finding[] {
  const { node, watermark, facts } = waiter
  const due = Math.min(...waiter.tasks.map(({ waitsFor = Infinity }) => waitsFor))
  // An inner interval join gives its rows at once, and waits only to free state.
  const frees = node.kind === 'interval-join' && node.type === 'inner'
  if (due === Infinity || due <= watermark || frees || waiter.lately(ROWS_OUT) > 0) return []
  const partitions = partitionsOf(waiter)
  const [slowest] = partitions.toSorted((a, b) => Number(a.idle) - Number(b.idle) || a.watermark - b.watermark)
  if (!slowest) return []

  const windowed = node.kind.startsWith('window-')
  const target = waiter.time(windowed ? due + 1 : due)
  const awaited = windowed ? `the window that ends at ${target}` : `the output of ${waiter.label} for ${target}`
  const { split, table, rule, source, quietSince } = slowest
  const overtaken = (other: Partition): boolean =>
    other.watermark > slowest.watermark && (!other.quiet || other.watermark >= due || slowest.watermark === -Infinity)
  if (slowest.quiet && slowest.backlog === 0 && !slowest.idle && partitions.some(overtaken)) {
    const silence = `${slowest.rows > 0 ? 'no record for' : 'no record at all in'} ${lasting(facts.now - quietSince)}`
    const holds = slowest.watermark === -Infinity ? 'back' : `at ${source.time(slowest.watermark)}`
    const message = `Partition ${split} of ${table} has had ${silence}, and so holds the watermark ${holds}, which ${awaited} waits for.`
    const hint =
      rule.idleTimeout > 0
        ? `It is passed over after ${lasting(rule.idleTimeout)}; for less, lower 'scan.watermark.idle-timeout' on ${table}.`
        : `Set 'scan.watermark.idle-timeout' = '5 s' on ${table}, so that a quiet partition is passed over.`
    return [{ code: 'watermark-held', severity: 'warning', message, hint }]
  }

  const stands = watermark === -Infinity ? 'has not begun' : `is at ${waiter.time(watermark)}`
  const waits = `${awaited[0].toUpperCase()}${awaited.slice(1)} waits for the watermark, which ${stands}`
  if (partitions.every(({ quiet }) => quiet)) {
    const last = partitions.reduce((latest, each) => Math.max(latest, each.quietSince), 0)
    const pause = last > 0 ? `has had none for ${lasting(facts.now - last)}` : 'has no more'
    const message = `${waits} and moves only with newer rows, but ${table} ${pause}.`
    if (rule.followClockAfter !== undefined) {
      const follows = `${waits} and follows the clock once ${table} has been quiet for ${lasting(rule.followClockAfter)}.`
      return [{ code: 'waiting-for-watermark', severity: 'note', message: follows, hint: 'Wait, or send a later row.' }]
    }
    const hint = `Send a later row, or set 'scan.watermark.follow-clock-after' = '10 s' on ${table} to let the clock move it.`
    return [{ code: 'watermark-stalled', severity: 'warning', message, hint }]
  }
  const formula = showExpression(rule.expression, source.node.columns, facts.plan.timeZone)
  const left = watermark === -Infinity ? '' : `, with ${lasting(due - watermark)} of event time to go`
  const isUnread = (slowest.rows === 0 && !slowest.idle) || fileBeingRead(source) !== undefined
  const unopened = isUnread ? `, with ${split} still to read` : ''
  const unread = slowest.backlog ? `, with ${counted(slowest.backlog, 'record')} of ${split} still to read` : unopened
  const shorter = windowed ? 'a shorter window, or ' : ''
  const hint = `Wait, or for earlier output use ${shorter}less delay in the WATERMARK of ${table} (${formula}).`
  return [{ code: 'waiting-for-watermark', severity: 'note', message: `${waits}${unread || left}.`, hint }]
}

export function clockFindings(waiter: ObservedNode): Finding[] {
  const { node } = waiter
  if (node.kind !== 'window-aggregate' || node.window.kind === 'attached' || node.window.time !== 'processing')
    return []
  if (waiter.lately(ROWS_OUT) > 0 || waiter.total(ROWS_IN) === 0) return []
  if (waiter.total(ROWS_OUT) > 0 && waiter.lately(ROWS_IN) === 0) return []
  const { window } = node
  const when =
    window.kind === 'session'
      ? `once a key has had no row for ${lasting(window.gap)}`
      : `every ${lasting(timeBetweenEnds(window))}`
  const message = `${waiter.label} gives rows only when a window closes, which is by the clock, ${when}.`
  return [{ code: 'waiting-for-clock', severity: 'note', message, hint: 'Wait, or use a shorter window.' }]
}

function partitionsOf({ upstream }: ObservedNode): Partition[] {
  return upstream.flatMap((source): Partition | Partition[] => {
    const { node } = source
    if (node.kind !== 'source' || !node.watermark) return []
    const common = { source, table: node.read.table.name, rule: node.watermark }
    if (source.splits.length === 0 && source.watermark < Infinity) {
      // Its files have all been read. It holds nothing back, and when it last gave a row is not known.
      const state = { watermark: source.watermark, rows: 0, quietSince: 0, idle: true, paused: false }
      return { split: '', position: null, ...state, ...common, quiet: source.lately(ROWS_OUT) === 0 }
    }
    // Counts decide, since a report may be old and a worker's clock may be off.
    const before = new Map(
      source.tasks.flatMap(({ before }) => before.splits ?? []).map(({ split, rows }) => [split, rows]),
    )
    return source.splits.map((each) => ({
      ...each,
      ...common,
      quiet: !each.backlog && fileBeingRead(source) === undefined && each.rows === before.get(each.split),
    }))
  })
}
