import type { Failure } from '../../shared/base/errors.js'
import { Mutex } from '../../shared/base/mutex.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Job } from '../jobs/job.js'
import type { Run } from '../jobs/run.js'
import type { Term } from '../jobs/term.js'
import { type LeftOut, leftOutBy, NOTHING_LEFT_OUT, together } from './left-out.js'
import { gapAt, measure, type Measures, withMeasure } from './measures.js'

export type PastFailure = Omit<Failure, 'stack'> & { readonly at: number }

export interface ActivityRecord {
  readonly measures: Measures
  readonly leftOut: LeftOut
  readonly failures: readonly PastFailure[]
}

export interface ActivityPlace {
  readonly store: ObjectStore
  readonly stateId: string
  readonly term?: Term
}

const FORMAT = new DocumentFormat<ActivityRecord>('MRac', 1, 'Delete it.')
const KEPT_FAILURES = 20
const MEASURE_EVERY_MS = 2000
const WRITE_EVERY_MS = 10_000
const WRITE_WHILE_IDLE_MS = 5 * 60_000

/**
 * What a statement has done over all its jobs: its figures over time, the rows that it left out, and its failures. With a place
 * it is kept beside the checkpoints, and so outlasts a coordinator. Nothing depends on it, so it is written in the background.
 */
export class Activity {
  #place?: ActivityPlace
  #measures: Measures = { older: [], recent: [] }
  /** By the runs that have ended. */
  #leftOut = NOTHING_LEFT_OUT
  #failures: readonly PastFailure[] = []
  #job?: Job
  #endedRun?: Run
  #isLoaded = false
  #writtenAt = Date.now()
  /** Since then, in more than the measures of an idle job. */
  #hasChanged = false
  readonly #writes = new Mutex()

  constructor(place?: ActivityPlace) {
    this.#place = place
  }

  /** Measures the job until it ends. */
  follow(job: Job): void {
    this.#job = job
    let leftOutBefore = 0
    const timer = setInterval(() => {
      const next = measure(job)
      this.#measures = withMeasure(this.#measures, next)
      const { lateRows, badRecords } = this.#leftOutNow()
      const isFirstLoss = leftOutBefore === 0 && lateRows + badRecords > 0
      this.#hasChanged ||= Boolean(next.read) || lateRows + badRecords !== leftOutBefore
      leftOutBefore = lateRows + badRecords
      const wait = this.#hasChanged ? WRITE_EVERY_MS : WRITE_WHILE_IDLE_MS
      if (isFirstLoss || next.at - this.#writtenAt >= wait) this.#writeSoon()
    }, MEASURE_EVERY_MS).unref()
    void job.ended.then(() => {
      clearInterval(timer)
      this.#measures = withMeasure(this.#measures, gapAt(Date.now()))
      this.#writeSoon()
    })
  }

  runEnded(run: Run): void {
    this.#leftOut = together(this.#leftOut, leftOutBy(run))
    this.#endedRun = run
  }

  failed({ stack, ...failure }: Failure & { readonly at: number }): void {
    this.#failures = [...this.#failures, failure].slice(-KEPT_FAILURES)
    this.#measures = withMeasure(this.#measures, gapAt(failure.at))
    this.#hasChanged = true
  }

  async read(): Promise<ActivityRecord> {
    await this.#load()
    return { measures: this.#measures, leftOut: together(this.#leftOut, this.#leftOutNow()), failures: this.#failures }
  }

  /** For a statement that goes on under another state id. */
  async moveTo(stateId: string): Promise<void> {
    await this.#writes.run(async () => {
      await this.#load().catch(() => {})
      this.#place &&= { ...this.#place, stateId }
    })
  }

  /** Resolves when no write is under way. */
  settled(): Promise<void> {
    return this.#writes.run(async () => {})
  }

  #leftOutNow(): LeftOut {
    const run = this.#job?.run
    return run && run !== this.#endedRun ? leftOutBy(run) : NOTHING_LEFT_OUT
  }

  /** Puts what an earlier coordinator has stored in front of what has happened since. */
  async #load(): Promise<void> {
    if (this.#isLoaded || !this.#place) return
    const stored = await FORMAT.read(this.#place.store, pathOf(this.#place)).catch((error: { code?: string }) => {
      if (error.code !== 'damaged-store' && error.code !== 'incompatible-state') throw error
    })
    if (this.#isLoaded) return
    this.#isLoaded = true
    if (!stored) return
    const { older, recent } = this.#measures
    // That coordinator may have crashed, and so not have marked where its measures end.
    const end = gapAt((stored.measures.recent.at(-1)?.at ?? 0) + 1)
    this.#measures = [end, ...older, ...recent].reduce(withMeasure, stored.measures)
    this.#leftOut = together(stored.leftOut, this.#leftOut)
    this.#failures = [...stored.failures, ...this.#failures].slice(-KEPT_FAILURES)
  }

  /** A write that fails is made up for by the next. */
  #writeSoon(): void {
    this.#writtenAt = Date.now()
    this.#hasChanged = false
    const write = async (): Promise<void> => {
      const record = await this.read()
      await this.#place!.term?.check()
      await this.#place!.store.put(pathOf(this.#place!), FORMAT.encode(record))
    }
    if (this.#place) this.#writes.run(write).catch(() => {})
  }
}

function pathOf({ stateId }: ActivityPlace): string {
  return `state/${stateId}/activity`
}
