// The entry of the thread that runs large index jobs, so that they hold up no request.
import { getPriority, setPriority } from 'node:os'
import { parentPort, workerData } from 'node:worker_threads'
import { toFailure } from '../../shared/base/errors.js'
import { openStore } from '../../shared/store/open-store.js'
import { runIndexJob } from './index-jobs.js'
import type { JobAnswer, JobRequest } from './indexer.js'

// Requests go first when the cores are busy. Only on Linux does each thread have a priority of its own.
if (process.platform === 'linux') setPriority(Math.min(19, getPriority() + 5))

parentPort!.on('message', async ({ id, job }: JobRequest) => {
  let answer: JobAnswer
  try {
    answer = { id, runs: await runIndexJob(job, await openStore(workerData as string)) }
  } catch (error) {
    answer = { id, failure: toFailure(error) }
  }
  parentPort!.postMessage(answer)
})
