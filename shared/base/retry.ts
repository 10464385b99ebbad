import { setTimeout as sleep } from 'node:timers/promises'

export interface RetryPolicy {
  /** Milliseconds after the first failure, past which no attempt starts. */
  readonly patience: number
  readonly signal?: AbortSignal
  /** Whether another attempt could succeed. */
  passing(error: unknown): boolean
  /** Hears of each failure after which there will be another attempt. */
  onRetry?(error: unknown): void
}

const FIRST_PAUSE_MS = 50
const LONGEST_PAUSE_MS = 2000

/** Tries with growing pauses, and in the end throws the last error. */
export async function retry<T>(
  action: () => Promise<T>,
  { patience, signal, passing, onRetry }: RetryPolicy,
): Promise<T> {
  let deadline: number | undefined
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await action()
    } catch (error) {
      signal?.throwIfAborted()
      deadline ??= performance.now() + patience
      if (!passing(error) || performance.now() + pause > deadline) throw error
      onRetry?.(error)
    }
    await sleep(pause * (0.5 + Math.random() / 2), undefined, { signal })
  }
}
