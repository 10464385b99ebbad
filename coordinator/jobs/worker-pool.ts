import { formatDuration } from '../../shared/base/durations.js'
import {
  type Command,
  type Link,
  type Report,
  type RunReport,
  type WorkerIdentity,
  type WorkerLoad,
} from '../../shared/contract/protocol.js'

export interface Member extends WorkerIdentity {
  readonly link: Link<Command, Report>
  readonly since: number
  leaving: boolean
  /** Why it gets no tasks, such as a broken disk or a wrong clock. */
  problem?: string
  /** Since when it can take tasks. Infinity until its first heartbeat has shown that it is sound. */
  availableSince: number
  load?: WorkerLoad
}

export interface PoolListener {
  /** A worker has joined, is leaving, is gone, or has gained or lost a problem, or the pool has settled. */
  changed(): void
  report?(worker: Member, report: RunReport): void
}

/** The workers of the last leader, by the address of their exchange, and the longest that their leases may still last. */
export interface OldLeases {
  readonly addresses: readonly string[]
  readonly millis: number
}

/** Rows are stamped and state expires by a worker's clock, so one that is further off than this gets no tasks. */
const TOLERATED_SKEW_MS = 60_000

/** The workers that are registered. One whose link closes is gone, and the control server closes that of a silent one. */
export class WorkerPool {
  readonly #members = new Map<string, Member>()
  readonly #listeners = new Set<PoolListener>()
  readonly #settleMs: number
  readonly #warn: (worker: string, message: string) => void
  #settling?: NodeJS.Timeout
  #hold?: { readonly addresses: readonly string[]; readonly timer: NodeJS.Timeout }

  constructor(settleMs: number, warn: (worker: string, message: string) => void) {
    this.#warn = warn
    this.#settleMs = settleMs
  }

  /** No worker has joined for a while, so a statement that moves now will not have to move again at once. */
  get settled(): boolean {
    return this.#settling === undefined
  }

  get all(): Member[] {
    return [...this.#members.values()]
  }

  /** Those that can take tasks, oldest first. */
  get available(): Member[] {
    if (this.#hold) return []
    return this.all.filter(({ leaving, availableSince }) => !leaving && availableSince < Infinity)
  }

  has(worker: Member): boolean {
    return this.#members.get(worker.id) === worker
  }

  /**
   * Offers no worker while those of the last leader may still write. Each of them has stopped its tasks when it joins, or
   * at the latest when its lease has run out.
   */
  awaitLeases({ addresses, millis }: OldLeases): void {
    if (addresses.length > 0 && millis > 0) this.#hold = { addresses, timer: setTimeout(() => this.#endHold(), millis) }
  }

  #endHold(): void {
    clearTimeout(this.#hold?.timer)
    this.#hold = undefined
    this.#announce()
  }

  add(identity: WorkerIdentity, link: Link<Command, Report>): void {
    const worker: Member = { ...identity, link, since: Date.now(), leaving: false, availableSince: Infinity }
    const onReport = (report: Report): void => {
      if (report.kind === 'heartbeat') {
        worker.load = report.load
        if (!worker.embedded) this.#judge(worker, report.problem || clockProblem(report.clock))
      } else if (report.kind === 'leaving') {
        worker.leaving = true
        this.#announce()
      } else for (const listener of this.#listeners) listener.report?.(worker, report)
    }
    link.listen(onReport, () => {
      this.#members.delete(worker.id)
      this.#announce()
    })
    this.#members.set(worker.id, worker)
    if (worker.embedded) this.#judge(worker, undefined)
    if (this.#hold?.addresses.every((old) => this.all.some(({ address }) => address === old))) this.#endHold()
  }

  #judge(worker: Member, problem: string | undefined): void {
    const wasAvailable = worker.availableSince < Infinity
    const isNew = problem !== undefined && worker.problem === undefined
    worker.problem = problem
    if (isNew) {
      worker.availableSince = Infinity
      this.#warn(worker.id, `The worker gets no tasks. ${problem}`)
      this.#announce()
    }
    if (wasAvailable || problem !== undefined) return
    worker.availableSince = Date.now()
    clearTimeout(this.#settling)
    this.#settling = setTimeout(() => {
      this.#settling = undefined
      this.#announce()
    }, this.#settleMs).unref()
    this.#announce()
  }

  /** Gives the function that stops listening. */
  listen(listener: PoolListener): () => void {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  close(): void {
    for (const { link } of this.all) link.close()
  }

  #announce(): void {
    for (const listener of this.#listeners) listener.changed()
  }
}

function clockProblem(clock: number): string | undefined {
  const skew = clock - Date.now()
  if (Math.abs(skew) <= TOLERATED_SKEW_MS) return undefined
  const minutes = 60_000 * Math.round(Math.abs(skew) / 60_000)
  return `Its clock is about ${formatDuration(minutes)} ${skew > 0 ? 'ahead of' : 'behind'} the coordinator's.`
}
