// Keeps a watched result up with a query on the workers. Its changes come with the query's checkpoints, each of which is a
// consistent cut. It stores nothing: after a fault it starts again, and says nothing until it has caught up.
import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { fromFailure, MillraceError } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import {
  applyDifference,
  type Difference,
  type Result,
  type ResultRow,
  tooManyRows,
  WATCHED_ROWS,
} from '../../shared/live/result.js'
import { identityOf } from '../../shared/managed/index/layout.js'
import type { Row } from '../../shared/values/value.js'
import type { Coordinator } from '../coordinator.js'
import type { QuerySpec } from '../jobs/query.js'
import { RestartPolicy } from '../jobs/restart-policy.js'
import type { WatchPlan } from '../planner/planner.js'
import { orderOf } from './order.js'
import type { Publication } from './shared-results.js'

export type StreamedWatch = WatchPlan & Pick<QuerySpec, 'sql' | 'settings' | 'warn'>

export async function* streamedResults(
  watch: StreamedWatch,
  coordinator: Pick<Coordinator, 'startQuery'>,
  signal: AbortSignal,
): AsyncGenerator<Publication> {
  const policy = new RestartPolicy()
  while (!signal.aborted) {
    const began = Date.now()
    const results = new QueryResults(watch)
    const { job } = coordinator.startQuery({ ...watch, checkpointed: results.take })
    const stop = (): void => void job.stop()
    // A query cannot move, and would keep a worker from leaving.
    const mustMove = (): boolean => job.run?.workers.some(({ leaving }) => leaving) ?? false
    signal.addEventListener('abort', stop)
    void job.ended.then(results.changed.notify)
    try {
      for (let published: Result | undefined; !mustMove();) {
        await results.changed.until(() => results.latest !== published || job.hasEnded || mustMove())
        if (results.latest === published) break
        published = results.latest!
        if (published.length > WATCHED_ROWS) throw tooManyRows(WATCHED_ROWS)
        policy.hasRun = true
        yield { id: randomBytes(8).toString('hex'), rows: published }
      }
      if (job.status === 'completed' || signal.aborted) return
      if (job.status === 'stopped') throw new MillraceError('not-found', 'The query was stopped on the cluster.')
    } finally {
      signal.removeEventListener('abort', stop)
      await job.stop()
    }
    const failure = job.failures.at(-1)
    if (!failure) continue
    if (!policy.isRecoverable(failure)) throw fromFailure(failure)
    await sleep(policy.nextDelay(Date.now() - began), undefined, { signal }).catch(() => {})
  }
}

/** Adds up the changes of one query's checkpoints. */
class QueryResults {
  readonly changed = new Signal()
  /** Undefined until the query has caught up with its sources. */
  latest?: Result
  readonly #nodeId: string
  readonly #resultRowOf: (row: Row) => ResultRow
  /** A key may expire, and its next row then comes without a retraction of the last. */
  readonly #expires: boolean
  #rows: Result = []

  constructor({ plan, orderBy, columns }: WatchPlan) {
    const node = plan.nodes.find(({ kind }) => kind === 'result')!
    const sortKeyOf = orderOf(node.columns, orderBy)
    const identity = identityOf(node.columns, [...node.columns.keys()])
    const keyOf = node.upsertKeys.length > 0 ? identityOf(node.columns, node.upsertKeys[0]) : () => null
    this.#nodeId = node.id
    this.#expires = node.upsertKeys.length > 0 && plan.nodes.some(({ state }) => state?.ttl.some((ttl) => ttl > 0))
    this.#resultRowOf = (row) => ({
      order: sortKeyOf(row) + identity(row),
      key: keyOf(row),
      row: row.slice(0, columns.length),
    })
  }

  readonly take = (nodes: Snapshot): void => {
    const removed: ResultRow[] = []
    const added: ResultRow[] = []
    for (const { details } of nodes[this.#nodeId].staged) {
      for (const [row, copies] of details as unknown as [Row, number][]) {
        const resultRow = this.#resultRowOf(row)
        const list = copies > 0 ? added : removed
        // More than this shows as too many rows.
        for (let copy = Math.min(Math.abs(copies), 2 * WATCHED_ROWS); copy > 0; copy--) list.push(resultRow)
      }
    }
    if (this.#expires) for (const row of this.#replacedBy({ removed, added })) removed.push(row)
    if (removed.length + added.length > 0) this.#rows = applyDifference(this.#rows, { removed, added })
    const isCatchingUp = Object.values(nodes).some((node) => node.isCatchingUp)
    if (!isCatchingUp || this.#rows.length > WATCHED_ROWS) this.latest = this.#rows
    this.changed.notify()
  }

  /** The rows that are not taken back, though their keys have new rows. */
  #replacedBy({ removed, added }: Difference): ResultRow[] {
    const newKeys = new Set(added.map(({ key }) => key))
    const takenBack = new Set(removed.map(({ order }) => order))
    return this.#rows.filter(({ key, order }) => newKeys.has(key) && !takenBack.has(order))
  }
}
