export type JobStatus =
  /** It waits for a worker, or its first run is opening its sources and sinks. */
  | 'pending'
  /** It stays so while it moves to other workers, unless none is left. */
  | 'running'
  /** A run has failed, and the next one has not reached its first checkpoint yet. */
  | 'restarting'
  /** It was asked to stop, and is taking its last checkpoint. */
  | 'stopping'
  | FinalStatus

/** It was asked to stop, its input has ended, or it met a failure that a restart would not cure. */
export type FinalStatus = 'stopped' | 'completed' | 'failed'

export function isFinal(status: JobStatus): status is FinalStatus {
  return status === 'stopped' || status === 'completed' || status === 'failed'
}
