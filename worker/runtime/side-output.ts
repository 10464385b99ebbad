import type { BadSample, LateSample, NodeStats } from '../../shared/contract/stats.js'
import type { Column } from '../../shared/plan/plan.js'
import { BatchBuilder } from '../../shared/values/batch.js'
import { detach } from '../../shared/values/detach.js'
import { displayer } from '../../shared/values/display.js'
import type { Row } from '../../shared/values/value.js'
import type { BadRecord } from '../connectors/connector.js'

const SAMPLES = 5
const SAMPLE_LENGTH = 500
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

  constructor(timeZone: string) {
    this.#timeZone = timeZone
  }

  late(row: Row, columns: readonly Column[], time: number, watermark: number, count = 1): void {
    this.#lateRows += count
    if (this.isRead) this.rows.add([this.describe(row, columns), time, watermark])
    this.#sample(this.#late, () => ({ row: shorten(this.describe(row, columns)), time, watermark }))
  }

  bad({ error, place, bytes }: BadRecord): void {
    this.#badRecords++
    if (this.isRead) this.rows.add([place, Buffer.from(bytes), error.message])
    const text = (): string => Buffer.from(bytes.subarray(0, SAMPLE_LENGTH)).toString()
    this.#sample(this.#bad, () => ({ place, reason: error.message, text: text() }))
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

/** Each column as `name=value`. */
export function describeRow(row: Row, columns: readonly Column[], timeZone: string): string {
  const cell = ({ name, type }: Column, i: number): string =>
    `${name}=${row[i] === null ? 'NULL' : displayer(type, timeZone)(row[i])}`
  return columns.slice(0, row.length).map(cell).join(', ')
}

export function shorten(text: string): string {
  return detach(text.slice(0, SAMPLE_LENGTH)) as string
}
