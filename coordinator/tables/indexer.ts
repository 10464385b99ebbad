import { SHARE_ENV, Worker as Thread } from 'node:worker_threads'
import { type Failure, fromFailure, toFailure } from '../../shared/base/errors.js'
import { packageFile } from '../../shared/base/package.js'
import type { Run } from '../../shared/managed/index/file.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { type IndexJob, runIndexJob } from './index-jobs.js'

export interface JobRequest {
  readonly id: number
  readonly job: IndexJob
}

export type JobAnswer = { readonly id: number } & ({ readonly runs: Run[] } | { readonly failure: Failure })

const ENTRY = packageFile('dist/coordinator/tables/index-thread.js')
/** A job with less input takes about a millisecond, which is not worth a thread. */
const SMALL_JOB_BYTES = 8 << 10

/** Runs index jobs. It starts its thread when the first large one comes. */
export class Indexer {
  readonly #store: ObjectStore
  readonly #waiting = new Map<number, (answer: JobAnswer) => void>()
  #thread?: Thread
  #lastId = 0

  constructor(store: ObjectStore) {
    this.#store = store
  }

  async run(job: IndexJob, inputBytes: number): Promise<Run[]> {
    if (inputBytes < SMALL_JOB_BYTES) return runIndexJob(job, this.#store)
    this.#lastId++
    const id = this.#lastId
    this.#thread ??= this.#start()
    this.#thread.postMessage({ id, job } satisfies JobRequest)
    const answer = await new Promise<JobAnswer>((resolve) => this.#waiting.set(id, resolve))
    this.#waiting.delete(id)
    if ('failure' in answer) throw fromFailure(answer.failure)
    return answer.runs
  }

  /** Call it when no job is running. */
  async close(): Promise<void> {
    await this.#thread?.terminate()
  }

  #start(): Thread {
    const thread = new Thread(ENTRY, { workerData: this.#store.location, execArgv: [], env: SHARE_ENV })
    thread.on('message', (answer: JobAnswer) => this.#waiting.get(answer.id)?.(answer))
    thread.on('error', (error) => {
      this.#thread = undefined
      for (const [id, settle] of this.#waiting) settle({ id, failure: toFailure(error) })
    })
    return thread
  }
}
