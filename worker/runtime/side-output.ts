import type { BadSample, LateSample, NodeStats, Observations } from '../../shared/contract/stats.js'
import type { Column } from '../../shared/plan/plan.js'
import { BatchBuilder } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import type { BadRecord } from '../connectors/connector.js'
import { describeRow, SAMPLE_LENGTH, shorten } from '../stream/row-text.js'

const SAMPLES = 5
/** Once there are enough samples, a new one replaces the oldest at most this often. */
const SAMPLE_INTERVAL_MS = 200

/** The late rows and bad records of one node: counted, sampled, and passed on if the plan reads them. */
export class SideOutput {
  /** Late rows as text, time and watermark, or bad records as place, bytes and reason. */
  readonly rows = new BatchBuilder()
  /** Another node takes the rows. */
  isRead = false
  readonly #timeZone: string
  readonly #late: LateSample[] = []
  readonly #bad: BadSample[] = []
  #lateRows = 0
  #badRecords = 0
  #sampledAt = 0
  #greatestLateness?: number
  #fatalRecord?: BadSample

  constructor(timeZone: string) {
    this.#timeZone = timeZone
  }

  late(row: Row, columns: readonly Column[], time: number, watermark: number, count = 1): void {
    this.#lateRows += count
    this.#greatestLateness = Math.max(this.#greatestLateness ?? 0, watermark - time)
    if (this.isRead) this.rows.add([this.describe(row, columns), time, watermark])
    this.#sample(this.#late, () => ({ row: shorten(this.describe(row, columns)), time, watermark }))
  }

  bad(record: BadRecord): void {
    const { error, place, bytes } = record
    this.#badRecords++
    if (this.isRead) this.rows.add([place, Buffer.from(bytes), error.message])
    this.#sample(this.#bad, () => sampleOf(record))
  }

  /** For a record that is not skipped. The last stats of the run have it. */
  failOn(record: BadRecord): never {
    this.#fatalRecord ??= sampleOf(record)
    throw record.error
  }

  observations(): Observations {
    return { greatestLateness: this.#greatestLateness, fatalRecord: this.#fatalRecord }
  }

  stats(): Pick<NodeStats, 'lateRows' | 'badRecords' | 'lateSamples' | 'badSamples'> {
    const samples = { lateSamples: [...this.#late], badSamples: [...this.#bad] }
    return { lateRows: this.#lateRows, badRecords: this.#badRecords, ...samples }
  }

  #sample<T>(samples: T[], make: () => T): void {
    if (samples.length === SAMPLES) {
      if (Date.now() - this.#sampledAt < SAMPLE_INTERVAL_MS) return
      samples.shift()
    }
    this.#sampledAt = Date.now()
    samples.push(make())
  }

  describe(row: Row, columns: readonly Column[]): string {
    return describeRow(row, columns, this.#timeZone)
  }
}

function sampleOf({ error, place, bytes }: BadRecord): BadSample {
  return { place, reason: error.message, text: Buffer.from(bytes.subarray(0, SAMPLE_LENGTH)).toString() }
}
