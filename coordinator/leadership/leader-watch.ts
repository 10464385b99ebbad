// When a standby takes a leader for gone. There are two signs of life: its heartbeat in the store, and its answers over the
// network. Either is enough for a while, so neither a slow disk nor a broken network between the two deposes a leader.
import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { log } from '../../shared/base/log.js'
import { WORKER_TIMEOUT_MS } from '../../shared/contract/protocol.js'
import type { TermNote } from '../jobs/term.js'
import type { OldLeases } from '../jobs/worker-pool.js'
import { type Heartbeat, LEADER_HEARTBEAT_MS } from './heartbeat.js'
import type { LeaderProbe } from './leader-probe.js'

/** No heartbeat and no answer: it is frozen, or its machine is lost. */
const SILENT_MS = 4000
/** No heartbeat, and its port is closed. */
const GONE_MS = 2000
/** It answers, but writes no heartbeat. The standby then stops calling, so that its workers' leases run out. */
const CUT_OFF_FROM_STORE_MS = 15_000
/** Two readings that are further apart than this say nothing of the time between: the store or the standby was away. */
const LONGEST_GAP_MS = 2000
/** A leader that has answered this recently is passed requests. */
const RESPONSIVE_MS = 1000
const CALL_INTERVAL_MS = 200
/** A leader that is still there after failing to answer for this long is not just dying. */
const WARN_AFTER_MS = 10_000

/** What a standby has seen of the leader of one term. All times are on its own monotonic clock. */
export class LeaderWatch {
  readonly note: TermNote
  readonly #probe: LeaderProbe
  readonly #closed = new AbortController()
  readonly #began = performance.now()
  #heartbeat?: Heartbeat
  #changedAt = performance.now()
  #readAt = performance.now()
  /** Since then the store was read without a gap, and the heartbeat stayed the same. */
  #unchangedSince = performance.now()

  constructor(note: TermNote, probe: LeaderProbe) {
    this.note = note
    this.#probe = probe
    setMaxListeners(0, this.closed)
    void this.#keepCalling()
  }

  /** Aborts when this leader is no longer watched, above all because it has a successor. */
  get closed(): AbortSignal {
    return this.#closed.signal
  }

  get isResponsive(): boolean {
    return this.#probe.problem === undefined && performance.now() - this.#probe.answeredAt < RESPONSIVE_MS
  }

  /** Requests to S3 cost money, so the store is read less often while the leader answers. */
  get needsReading(): boolean {
    return !this.isResponsive || performance.now() - this.#readAt >= LEADER_HEARTBEAT_MS
  }

  get hasResigned(): boolean {
    return this.#heartbeat?.resigned === true
  }

  /** As of the last reading. */
  get isOver(): boolean {
    if (this.hasResigned) return true
    const silence = this.#readAt - Math.max(this.#unchangedSince, this.#probe.answeredAt)
    return silence >= (this.#probe.isGone ? GONE_MS : SILENT_MS)
  }

  /** For how long it has both given no answer and said in its heartbeat that its statements are stalled. */
  get strandedMs(): number {
    const unanswered = this.#readAt - Math.max(this.#began, this.#probe.answeredAt)
    return Math.min(unanswered, this.#heartbeat?.stalledMs ?? 0)
  }

  /** A leader counts its workers' leases from its last sign of life (tenure.ts). */
  get leases(): OldLeases {
    const lastSign = Math.max(this.#changedAt, this.#probe.answeredAt)
    const addresses = this.#heartbeat?.resigned === false ? this.#heartbeat.workers : []
    return { addresses, millis: lastSign + WORKER_TIMEOUT_MS - performance.now() }
  }

  see(heartbeat: Heartbeat | undefined): void {
    const now = performance.now()
    const hasChanged = heartbeat !== undefined && heartbeat.count !== this.#heartbeat?.count
    if (hasChanged) {
      this.#heartbeat = heartbeat
      this.#changedAt = now
    }
    if (hasChanged || now - this.#readAt > LONGEST_GAP_MS) this.#unchangedSince = now
    this.#readAt = now
  }

  /** What kept this standby from reading may have kept the leader from writing. */
  missReading(): void {
    this.#readAt = -Infinity
  }

  close(): void {
    this.#closed.abort()
    this.#probe.close()
  }

  /** The calls do not wait for the store. They are what keeps the workers' leases alive while that is out of reach. */
  async #keepCalling(): Promise<void> {
    let hasWarned = false
    while (!this.closed.aborted) {
      if (this.#readAt - this.#unchangedSince < CUT_OFF_FROM_STORE_MS) await this.#probe.call()
      const { problem, answeredAt } = this.#probe
      const isUnreachable = problem !== undefined && this.#changedAt - Math.max(this.#began, answeredAt) > WARN_AFTER_MS
      if (isUnreachable && !hasWarned) {
        const advice = 'Check its --advertise-host, and that both have the same token and use of TLS.'
        log('warn', `The leader cannot be reached at ${this.note.contact?.rpc} (${problem}). ${advice}`)
      }
      hasWarned = isUnreachable
      await sleep(CALL_INTERVAL_MS)
    }
  }
}
