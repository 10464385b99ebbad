import { Signal } from '../../shared/base/signal.js'
import { tooManyRows } from '../../shared/live/result.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import { type Batch, isRetraction, kindAt } from '../../shared/values/batch.js'
import type { Row, Value } from '../../shared/values/value.js'
import { compileIdentity } from '../codegen/keys.js'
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

/** For a watched query: each checkpoint takes the rows that have changed, with how many copies of each have come or gone. */
export function watchedResult({ columns, watchLimit }: NodeOf<'result'>, task: number): Operator {
  const identityOf = compileIdentity(columns)
  const changes = new Map<string, [row: Row, copies: number]>()
  return {
    process(batch) {
      batch.rows.forEach((row, i) => {
        const identity = identityOf(row)
        const copies = (changes.get(identity)?.[1] ?? 0) + (isRetraction(kindAt(batch, i)) ? -1 : 1)
        if (copies === 0) changes.delete(identity)
        else changes.set(identity, [row, copies])
      })
      // At most, all rows have gone and as many others have come.
      if (changes.size > 2 * watchLimit!) throw tooManyRows(watchLimit!)
    },
    async snapshot() {
      const details = [...changes.values()] as Value
      changes.clear()
      return { staged: [{ task, files: [], details }] }
    },
  }
}
