// Runs a rebuild, which is a second job under a state id of its own, and swaps it in once it has caught up:
//
//   1. The old statement stops, with a last checkpoint.
//   2. The rebuild reads as far as that, and stops too.
//   3. The statement's record is replaced by that of the new query. This one write is the swap.
//   4. The new job's first run sends the sinks the difference, and commits it with a checkpoint.
//
// After a crash before step 3 both jobs go on, and try again. After step 3 the new record has all that step 4 needs.
import { setTimeout as sleep } from 'node:timers/promises'
import { type Failure, MillraceError, toFailure } from '../../shared/base/errors.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { Job } from '../jobs/job.js'
import type { NamedStatement } from '../jobs/named-statement.js'
import type { RebuildRecord } from '../jobs/statement-records.js'
import { swapping } from './beside.js'
import { hasCaughtUp, type Target, targetOf } from './catching-up.js'

const SHORTEST_PAUSE_MS = 20
const LONGEST_PAUSE_MS = 1000
/** The old statement is kept waiting for this long at most. It then goes on, and the swap is tried again later. */
const SWAP_PATIENCE_MS = 10_000

export class Rebuild {
  readonly job: Job
  /** Resolves when it has been swapped in, was halted or has failed. Never rejects. */
  readonly ended: Promise<void>
  readonly #statement: NamedStatement
  readonly #record: RebuildRecord
  #checkpoint: Snapshot = {}
  #isHalted = false

  constructor(statement: NamedStatement, record: RebuildRecord) {
    this.#statement = statement
    this.#record = record
    this.job = statement.startJob(record.next, {
      plan: record.plan,
      takeover: { after: 0, nodes: record.starts },
      isRebuild: true,
      checkpointed: (nodes) => {
        this.#checkpoint = nodes
      },
    })
    this.ended = this.#run()
  }

  /** With `now`, it takes no last checkpoint. */
  async halt(now = false): Promise<void> {
    this.#isHalted = true
    await (now ? this.job.cancel() : this.job.stop())
  }

  async #run(): Promise<void> {
    const statement = this.#statement
    let failure: Failure | undefined
    for (let pause = SHORTEST_PAUSE_MS; !failure && !this.#isHalted; pause = Math.min(1.5 * pause, LONGEST_PAUSE_MS)) {
      try {
        if ((await this.#reaches(await this.#target())) && (await statement.exclusively(() => this.#swap()))) return
      } catch (error) {
        if (error instanceof MillraceError && error.code !== 'unreachable') failure = toFailure(error)
        else statement.warn(`Its rebuild must wait. ${toFailure(error).message}`)
      }
      if (this.job.status === 'failed') failure ??= this.job.failures.at(-1)
      else if (this.job.hasEnded && !this.#isHalted) return statement.restartRebuild()
      await Promise.race([sleep(pause), this.job.ended])
    }
    if (failure) await statement.failRebuild(this, failure)
  }

  async #target(): Promise<Target> {
    return targetOf(this.#record, await this.#statement.latestCheckpoint(), this.#statement.store)
  }

  async #reaches(target: Target): Promise<boolean> {
    await this.job.started()
    await this.job.checkpointNow()
    return this.job.status === 'running' && hasCaughtUp(this.#record, this.#checkpoint, target)
  }

  /** Gives false if the old statement goes on. */
  async #swap(): Promise<boolean> {
    const statement = this.#statement
    if (this.#isHalted) return false
    const wasRunning = statement.job?.hasEnded === false
    try {
      return await statement.handOver(() => this.#catchUpAndTakeOver())
    } finally {
      if (wasRunning && statement.record.rebuild && statement.record.status === 'running') statement.launchJob()
    }
  }

  async #catchUpAndTakeOver(): Promise<boolean> {
    await this.#requireSettledOutput()
    const target = await this.#target()
    const deadline = Date.now() + SWAP_PATIENCE_MS
    while (!(await this.#reaches(target))) {
      if (Date.now() > deadline || this.job.status !== 'running') return false
      await sleep(SHORTEST_PAUSE_MS)
    }
    await this.job.stop()
    await this.#takeOver(target.checkpoint)
    return true
  }

  /** The rows that a sink holds must be those of the old statement's last checkpoint, and no more may follow. */
  async #requireSettledOutput(): Promise<void> {
    const { record, records } = this.#statement
    const latest = await records.checkpoints(record).latest()
    const isStaged = Object.values(latest?.nodes ?? {}).some(({ staged }) => staged.length > 0)
    if (!isStaged || latest!.epoch === record.committedEpoch) return
    if (record.status === 'running') throw new Error('The old statement has output that is not committed yet.')
    if (!Object.values(this.#record.held).includes('state')) return records.abandonOutput(record)
    throw new MillraceError('incompatible-state', 'The last output of the old statement may not be committed.', {
      hint: `Let it commit first: millrace statements resume ${record.name}. Then rebuild it again.`,
    })
  }

  async #takeOver(oldCheckpoint: Snapshot): Promise<void> {
    const statement = this.#statement
    const { next, plan: beside, held, table } = this.#record
    const { rebuild, ...previous } = statement.record
    const { epoch, nodes } = (await statement.records.checkpoints(next).latest())!
    const swap = { before: previous.plan, after: next.plan, beside, held }
    // A new table has been written by the new query itself, so there is nothing left to do for its job.
    const takeover = table?.hasNewStorage
      ? { after: 0, nodes: {}, previous, table }
      : { after: epoch, ...swapping(swap, oldCheckpoint, nodes), previous, table }
    await statement.replace({ ...next, status: 'running', takeover })
    statement.note('Its rebuild has caught up, and takes over.')
    statement.launchJob()
  }
}
