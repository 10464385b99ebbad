// The entry of the thread that runs large index jobs, so that they hold up no request.
import { parentPort, workerData } from 'node:worker_threads'
import { toFailure } from '../../shared/base/errors.js'
import { openStore } from '../../shared/store/open-store.js'
import { runIndexJob } from './index-jobs.js'
import type { JobAnswer, JobRequest } from './indexer.js'

parentPort!.on('message', async ({ id, job }: JobRequest) => {
  let answer: JobAnswer
  try {
    answer = { id, runs: await runIndexJob(job, await openStore(workerData as string)) }
  } catch (error) {
    answer = { id, failure: toFailure(error) }
  }
  parentPort!.postMessage(answer)
})
