import { randomBytes } from 'node:crypto'
import { fromFailure } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { NodeOf, Plan } from '../../shared/plan/plan.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { Batch } from '../../shared/values/batch.js'
import type { Ordering } from '../live/order.js'
import type { WatchPlan } from '../planner/planner.js'
import type { Settings } from '../session/settings.js'
import type { CheckpointLog } from './checkpoint-log.js'
import { Job, type JobEnvironment } from './job.js'

export interface QuerySpec {
  readonly sql: string
  readonly plan: Plan
  readonly settings: Settings
  readonly warn: (message: string) => void
  /** Makes it survive a restart, at the price that rows come out only with each checkpoint. */
  readonly log?: CheckpointLog
  /** The result's first columns are the query's own, and the others are only for its order. */
  readonly ordered?: Pick<WatchPlan, 'columns' | 'orderBy'>
  /** For a watched result: takes each checkpoint, in place of a reader of its rows. */
  readonly checkpointed?: (nodes: Snapshot) => void
}

/** A running SELECT. Workers produce rows only as fast as they are taken from here. */
export class Query implements AsyncIterable<Batch> {
  readonly sql: string
  readonly job: Job
  readonly result: NodeOf<'result'>
  readonly #ordered: QuerySpec['ordered']
  readonly #waiting: { batch: Batch; taken?: () => void }[] = []
  readonly #changed = new Signal()

  constructor({ sql, plan, settings, warn, log, ordered, checkpointed }: QuerySpec, environment: JobEnvironment) {
    this.sql = sql
    this.#ordered = ordered
    this.result = plan.nodes.find((node) => node.kind === 'result')!
    const stateId = randomBytes(16).toString('hex')
    const rows = (batch: Batch, taken?: () => void): void => {
      this.#waiting.push({ batch, taken })
      this.#changed.notify()
    }
    const takeStaged = (nodes: Snapshot): void => {
      const staged = nodes[this.result.id].staged.flatMap(
        ({ details }) => details as unknown as [Batch['rows'], Batch['kinds']][],
      )
      for (const [own, kinds] of staged) rows({ rows: own, kinds })
    }
    const events = { rows, checkpointed: checkpointed ?? takeStaged, warning: warn }
    this.job = new Job({ name: `query-${stateId.slice(0, 8)}`, stateId, plan, settings, log, events }, environment)
    void this.job.ended.then(this.#changed.notify)
  }

  /** Those that the query selects. */
  get columns(): readonly Field[] {
    return this.result.columns.slice(0, this.#ordered?.columns.length)
  }

  get ordering(): Ordering | undefined {
    const { columns: fields, changelog } = this.result
    const orderBy = this.#ordered?.orderBy ?? []
    return changelog !== 'append' && orderBy.length > 0 ? { fields, orderBy } : undefined
  }

  /** Throws the query's failure, after the rows that came before it. Leaving the loop cancels the query. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Batch> {
    const { job } = this
    try {
      for (;;) {
        await this.#changed.until(() => this.#waiting.length > 0 || job.hasEnded)
        const next = this.#waiting.shift()
        if (!next) break
        next.taken?.()
        yield next.batch
      }
      if (job.status === 'failed') throw fromFailure(job.failures.at(-1)!)
    } finally {
      await job.stop()
    }
  }
}
