import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../shared/base/errors.js'
import { log } from '../../shared/base/log.js'
import type { Credentials } from '../../shared/security/credentials.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { type Contact, isFenced, Term, type TermNote } from '../jobs/term.js'
import { readHeartbeat } from './heartbeat.js'
import { LeaderProbe } from './leader-probe.js'
import { LeaderWatch } from './leader-watch.js'

const POLL_MS = 200
/**
 * A leader whose machine has lost its network may still reach a shared disk, and go on writing heartbeats. A standby that
 * gets no answer cannot tell which of the two is cut off. So it takes over only if the leader's statements have stalled
 * for this long, and it has workers to offer.
 */
const STRANDED_MS = 8000

export interface StandbyOptions {
  readonly store: ObjectStore
  readonly contact: Contact
  readonly credentials: Credentials
  /** Whether the holder of a term is a live process of this machine. Only asked of one that writes no heartbeats. */
  isRunningHere(holder: TermNote): boolean
  hasWaitingWorkers(): boolean
  /** Called after each look at a leader that goes on leading. */
  watching(leader: TermNote): void
}

/** Waits until the store has no leader, and begins the next term. Of several standbys, one wins and the others watch it. */
export class Standby {
  /** Of the latest leader. */
  watch?: LeaderWatch
  readonly #options: StandbyOptions
  #storeProblem?: string
  /** It doubles with each use, so that two that cannot reach each other leave the store with the one that gets work done. */
  #patienceMs = STRANDED_MS

  constructor(options: StandbyOptions) {
    this.#options = options
  }

  async takeOver(signal: AbortSignal): Promise<Term> {
    this.#forgetLeader()
    try {
      for (;;) {
        signal.throwIfAborted()
        const pause = sleep(POLL_MS)
        const term = await this.#look().catch((error: unknown) => this.#reportStoreProblem(error))
        if (term) return term
        await pause
      }
    } finally {
      this.watch?.close()
    }
  }

  async #look(): Promise<Term | undefined> {
    const { store, contact, watching } = this.#options
    if (this.watch?.needsReading === false) return undefined
    const latest = this.watch ? await Term.read(store, this.watch.note.number + 1) : await Term.holder(store)
    if (latest) this.#follow(latest)
    const { watch } = this
    if (!watch) return Term.succeed(store, undefined, contact)

    const { note } = watch
    watch.see(await readHeartbeat(store, note.number))
    this.#storeProblem = undefined
    if (watch.isResponsive) this.#patienceMs = STRANDED_MS
    const reason = this.#whyTakeOver(watch)
    if (reason === undefined) {
      watching(note)
      return undefined
    }
    // A folder that is no longer mounted has no heartbeat either.
    await new Term(store, note).check()
    const term = await Term.succeed(store, note, contact)
    if (!term) return undefined
    log('info', `Process ${note.pid} on ${note.host} ${reason}.`)
    if (!watch.isOver) this.#patienceMs *= 2
    // The leader may have woken and renewed its workers' leases just before this term began.
    watch.see(await readHeartbeat(store, note.number).catch(() => undefined))
    return term
  }

  #whyTakeOver(watch: LeaderWatch): string | undefined {
    const { isRunningHere, hasWaitingWorkers } = this.#options
    if (watch.hasResigned) return 'has handed over'
    if (watch.isOver) return !watch.note.contact && isRunningHere(watch.note) ? undefined : 'is silent'
    const isStranded = watch.strandedMs >= this.#patienceMs && hasWaitingWorkers()
    return isStranded ? 'cannot be reached, and its statements have stalled' : undefined
  }

  /** This process may have led since. */
  #forgetLeader(): void {
    this.watch = undefined
  }

  #follow(leader: TermNote): void {
    const { contact, credentials } = this.#options
    this.watch?.close()
    this.watch = new LeaderWatch(leader, new LeaderProbe(leader, contact, credentials))
    log('info', `Standing by for process ${leader.pid} on ${leader.host}.`, { term: leader.number })
  }

  #reportStoreProblem(error: unknown): undefined {
    this.watch?.missReading()
    if (messageOf(error) !== this.#storeProblem && !isFenced(error))
      log('warn', `The standby cannot use the store. ${messageOf(error)}`)
    this.#storeProblem = messageOf(error)
  }
}
