import type { BadSample } from '../../shared/contract/stats.js'
import { eventTimeText } from '../diagnosis/observed-node.js'
import type { Run } from '../jobs/run.js'

/** The late rows and the bad records of a job, with the latest few of each, oldest first. */
export interface LeftOut {
  readonly lateRows: number
  readonly badRecords: number
  readonly lateSamples: readonly LateRow[]
  /** One that is `fatal` was not skipped, and has failed the job. */
  readonly badSamples: readonly (BadSample & { readonly fatal?: true })[]
}

interface LateRow {
  readonly row: string
  /** As the query would show it. */
  readonly time: string
  /** Milliseconds behind the watermark. */
  readonly lateBy: number
}

const KEPT_SAMPLES = 10

export const NOTHING_LEFT_OUT: LeftOut = { lateRows: 0, badRecords: 0, lateSamples: [], badSamples: [] }

export function leftOutBy({ stats, deployment }: Run): LeftOut {
  if (!deployment) return NOTHING_LEFT_OUT
  const { plan } = deployment
  return stats
    .map(({ node: id, lateRows, badRecords, lateSamples, badSamples, observed }): LeftOut => {
      const node = plan.nodes.find((each) => each.id === id)!
      const fatal = observed?.fatalRecord ? [{ ...observed.fatalRecord, fatal: true as const }] : []
      return {
        lateRows,
        badRecords: badRecords + fatal.length,
        lateSamples: lateSamples.map(({ row, time, watermark }) => ({
          row,
          time: eventTimeText(node, plan, time),
          lateBy: watermark - time,
        })),
        badSamples: [...badSamples, ...fatal],
      }
    })
    .reduce(together, NOTHING_LEFT_OUT)
}

export function together(earlier: LeftOut, later: LeftOut): LeftOut {
  // A run that starts from a checkpoint meets the records after it once more.
  const metOnce = earlier.badSamples.filter(
    ({ place, text }) => !later.badSamples.some((other) => other.place === place && other.text === text),
  )
  const metAgain = earlier.badSamples.length - metOnce.length
  return {
    lateRows: earlier.lateRows + later.lateRows,
    badRecords: earlier.badRecords + later.badRecords - metAgain,
    lateSamples: [...earlier.lateSamples, ...later.lateSamples].slice(-KEPT_SAMPLES),
    badSamples: [...metOnce, ...later.badSamples].slice(-KEPT_SAMPLES),
  }
}
