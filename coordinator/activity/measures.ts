// The figures of a whole job over time, for its charts.
import { watermarkLag } from '../../shared/plan/watermark-lag.js'
import { factsOf } from '../diagnosis/facts.js'
import { ObservedNode, ROWS_IN, ROWS_OUT } from '../diagnosis/observed-node.js'
import type { Job } from '../jobs/job.js'

/** A value is null if it is not known. All are null while the job does not run, which a chart shows as a gap. */
export interface Measure {
  readonly at: number
  /** Rows a second. */
  readonly read: number | null
  readonly written: number | null
  readonly behind: number | null
  /** In milliseconds. */
  readonly watermarkLag: number | null
}

export interface Measures {
  /** Each is the mean of `MEAN_OF_MS`. */
  readonly older: readonly Measure[]
  readonly recent: readonly Measure[]
}

const RECENT_MS = 10 * 60_000
const MEAN_OF_MS = 2 * 60_000
const KEPT_MS = 24 * 3_600_000

export const gapAt = (at: number): Measure => ({ at, read: null, written: null, behind: null, watermarkLag: null })
const isGap = ({ read }: Measure): boolean => read === null

export function measure(job: Job | undefined): Measure {
  if (job?.status !== 'running') return gapAt(Date.now())
  const facts = factsOf(job)
  // A rate takes two reports.
  if (!facts.stats.some(({ span }) => span > 0)) return gapAt(facts.now)
  const nodes = facts.plan.nodes.map((node) => new ObservedNode(node, facts))
  const sources = nodes.filter(({ node }) => node.inputs.length === 0)
  const outputs = nodes.filter(({ node }) => node.kind === 'sink' || node.kind === 'result')
  const backlogs = sources.flatMap(({ splits }) => splits.flatMap(({ backlog }) => backlog ?? []))
  const lags = nodes.flatMap(({ node, watermark }) => watermarkLag(node, facts.plan, watermark) ?? [])
  return {
    at: facts.now,
    read: sum(sources.map((source) => source.perSecond(ROWS_OUT))),
    written: sum(outputs.map((output) => output.perSecond(ROWS_IN))),
    behind: backlogs.length > 0 ? sum(backlogs) : null,
    watermarkLag: lags.length > 0 ? Math.round(1000 * Math.max(...lags)) : null,
  }
}

/** Adds a measure, turns those that are no longer recent into means, and forgets those of more than a day ago. */
export function withMeasure({ older, recent }: Measures, next: Measure): Measures {
  const last = recent.at(-1) ?? older.at(-1)
  if (isGap(next) && (!last || isGap(last))) return { older, recent }
  const means = older.filter(({ at }) => at > next.at - KEPT_MS)
  const kept = [...recent, next]
  while (kept[0].at + MEAN_OF_MS < next.at - RECENT_MS) {
    const end = kept[0].at + MEAN_OF_MS
    const count = kept.findIndex((each) => each.at >= end || isGap(each))
    means.push(count === 0 ? kept.shift()! : meanOf(kept.splice(0, count)))
  }
  return { older: means, recent: kept }
}

function meanOf(measures: readonly Measure[]): Measure {
  const mean = (name: keyof Measure): number | null => {
    const known = measures.flatMap((each) => each[name] ?? [])
    return known.length > 0 ? sum(known) / known.length : null
  }
  return {
    at: Math.round(mean('at')!),
    read: mean('read'),
    written: mean('written'),
    behind: mean('behind'),
    watermarkLag: mean('watermarkLag'),
  }
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, each) => total + each, 0)
}
