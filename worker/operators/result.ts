import { Signal } from '../../shared/base/signal.js'
import type { Batch } from '../../shared/values/batch.js'
import type { Value } from '../../shared/values/value.js'
import type { BackPressure } from '../stream/back-pressure.js'
import type { Operator } from './operator.js'

const BATCHES_IN_FLIGHT = 8

/** Sends a query's rows to the coordinator, no faster than its reader takes them. */
export class ResultSender {
  readonly #send: (batch: Batch) => void
  readonly #signal: AbortSignal
  readonly #room = new Signal()
  #inFlight = 0

  constructor(send: (batch: Batch) => void, signal: AbortSignal) {
    this.#send = send
    this.#signal = signal
    signal.addEventListener('abort', this.#room.notify)
  }

  taken(): void {
    this.#inFlight--
    this.#room.notify()
  }

  operator(backPressure: BackPressure): Operator {
    const hasRoom = (): boolean => this.#inFlight < BATCHES_IN_FLIGHT || this.#signal.aborted
    return {
      process: async (batch) => {
        this.#inFlight++
        this.#send(batch)
        if (!hasRoom()) await backPressure.during(this.#room.until(hasRoom))
      },
    }
  }
}

/** For a query that survives a restart: its rows travel in the checkpoints, and are given out when one is complete. */
export function stagedResult(task: number): Operator {
  const batches: Value[] = []
  return {
    process({ rows, kinds }) {
      batches.push([rows, kinds])
    },
    snapshot: async () => ({ staged: [{ task, files: [], details: batches.splice(0) }] }),
  }
}
