// Decides for all jobs together when each may deploy, and on which workers.
import type { Plan } from '../../shared/plan/plan.js'
import type { TaskSlot } from './key-groups.js'
import { place, type Placement } from './placement.js'
import type { Member, WorkerPool } from './worker-pool.js'

/** Restoring is a statement's heaviest work, so only a few do it at once. */
const DEPLOYMENTS_AT_ONCE = 4
/** A deployment that takes longer than this, perhaps waiting for a server, no longer keeps others waiting. */
const LONGEST_TURN_MS = 5000
/** Workers that start together join within moments of each other. Statements wait until none has joined for this long. */
const QUIET_POOL_MS = 1000
/** They do not wait longer than this, in case a worker keeps crashing and joining. */
const LONGEST_WAIT_FOR_POOL_MS = 5000

/** What the scheduler needs to know of a job. */
export interface Schedulable {
  readonly plan: Plan
  /** Without one, it has a task on every worker. */
  readonly parallelism?: number
  /** Its turn has come, or it may be asked to move. */
  notify(): void
}

export class Scheduler {
  readonly #pool: WorkerPool
  /** Those that wait for a turn, first come first, and since when. */
  readonly #queue = new Map<Schedulable, number>()
  readonly #turns = new Map<Schedulable, NodeJS.Timeout>()
  readonly #placed = new Map<Schedulable, { readonly workers: readonly Member[]; readonly at: number }>()
  /** Load is evened out one job at a time, so that each decision sees the result of the one before. */
  #moving?: Schedulable
  #timer?: NodeJS.Timeout

  constructor(pool: WorkerPool) {
    this.#pool = pool
    pool.listen({ changed: () => this.#grantTurns() })
  }

  requestTurn(job: Schedulable): void {
    this.#queue.set(job, Date.now())
    this.#grantTurns()
  }

  isWaiting(job: Schedulable): boolean {
    return this.#queue.has(job)
  }

  /** The job has deployed, or no longer wants to. */
  endTurn(job: Schedulable): void {
    clearTimeout(this.#turns.get(job))
    this.#turns.delete(job)
    this.#queue.delete(job)
    this.#grantTurns()
  }

  /** Puts the job where its state is if there is room, and otherwise on the workers with the fewest jobs. One must be available. */
  place(job: Schedulable, before: readonly TaskSlot[], plan = job.plan): Placement {
    this.#placed.delete(job)
    const placement = this.#bestPlacement(job, before, plan)
    this.#placed.set(job, { workers: placement.workers, at: Date.now() })
    this.#endMove(job)
    return placement
  }

  /** The job has ended. */
  remove(job: Schedulable): void {
    this.#placed.delete(job)
    this.endTurn(job)
    this.#endMove(job)
  }

  /** Whether a running job should take a last checkpoint and be placed anew. */
  shouldMove(job: Schedulable): boolean {
    const { workers, at } = this.#placed.get(job)!
    const { available, settled } = this.#pool
    if (this.#moving === job || workers.some(({ leaving }) => leaving)) return true
    if (available.length > 0 && workers.some(({ problem }) => problem !== undefined)) return true
    // Only a worker that has come since gives a reason to move, so that jobs do not shift whenever another one ends.
    const newcomers = available
      .filter(({ availableSince }) => availableSince >= at)
      .filter((each) => !workers.includes(each))
    if (!settled || newcomers.length === 0) return false
    if (this.#bestPlacement(job, []).workers.length > workers.length) return true
    if (this.#moving) return false
    const loads = this.#loads()
    const busiest = Math.max(...workers.map((worker) => loads.get(worker) ?? 0))
    if (!newcomers.some((worker) => (loads.get(worker) ?? 0) + 1 < busiest)) return false
    // Workers with more than their share go first. Otherwise one with less could fill the newcomer, and leave them so.
    if (busiest <= this.#evenShare(job) && busiest < Math.max(...loads.values())) return false
    this.#moving = job
    return true
  }

  #bestPlacement(job: Schedulable, before: readonly TaskSlot[], plan = job.plan): Placement {
    const loads = this.#loads()
    const loadOf = (worker: Member): number => loads.get(worker) ?? 0
    const evenShare = this.#evenShare(job)
    const isHome = (worker: Member): boolean =>
      before.some(({ address }) => address === worker.address) && loadOf(worker) < evenShare
    const byState = (a: Member, b: Member): number => Number(isHome(b)) - Number(isHome(a))
    const byLoad = (a: Member, b: Member): number => loadOf(a) - loadOf(b)
    const [first, second] = this.#moving === job ? [byLoad, byState] : [byState, byLoad]
    const bestFirst = this.#pool.available.toSorted((a, b) => first(a, b) || second(a, b))
    return place(plan, bestFirst, before, job.parallelism)
  }

  /** How many jobs each worker has at most when all are spread evenly, those that wait included. */
  #evenShare(job: Schedulable): number {
    const workers = this.#pool.available.length
    const jobs = new Set([job, ...this.#placed.keys(), ...this.#turns.keys(), ...this.#queue.keys()])
    const places = [...jobs].reduce((sum, { parallelism = workers }) => sum + Math.min(parallelism, workers), 0)
    return Math.ceil(places / workers)
  }

  #loads(): Map<Member, number> {
    const loads = new Map<Member, number>()
    for (const { workers } of this.#placed.values())
      for (const worker of workers) loads.set(worker, (loads.get(worker) ?? 0) + 1)
    return loads
  }

  #endMove(job: Schedulable): void {
    if (this.#moving !== job) return
    this.#moving = undefined
    for (const other of this.#placed.keys()) other.notify()
  }

  #grantTurns(): void {
    clearTimeout(this.#timer)
    const { available } = this.#pool
    const lastJoin = Math.max(...available.map(({ embedded, availableSince }) => (embedded ? 0 : availableSince)))
    for (const [job, since] of this.#queue) {
      if (available.length === 0 || this.#turns.size >= DEPLOYMENTS_AT_ONCE) return
      const wait =
        Math.min(lastJoin + QUIET_POOL_MS, Math.max(since, available[0].availableSince) + LONGEST_WAIT_FOR_POOL_MS) -
        Date.now()
      if (wait > 0) {
        this.#timer = setTimeout(() => this.#grantTurns(), wait)
        return
      }
      this.#queue.delete(job)
      this.#turns.set(job, setTimeout(() => this.endTurn(job), LONGEST_TURN_MS).unref())
      job.notify()
    }
  }
}
