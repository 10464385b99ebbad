// The life of `millrace coordinator`. It waits for its turn at the store, leads until it is stopped or deposed, and under
// --standby then waits again. Each term has a new Coordinator, so nothing in memory outlives the term that it came from.
import { unlessAborted, whenAborted } from '../../shared/base/abort.js'
import { log } from '../../shared/base/log.js'
import type { Credentials } from '../../shared/security/credentials.js'
import type { ControlServer } from '../control/control-server.js'
import { Coordinator, type CoordinatorOptions } from '../coordinator.js'
import type { Api } from '../http/api.js'
import type { Job } from '../jobs/job.js'
import { type Contact, fencedError, isFenced, Term, type TermNote } from '../jobs/term.js'
import { LEADER_HEARTBEAT_MS } from './heartbeat.js'
import type { LeaderWatch } from './leader-watch.js'
import { StallClock } from './stall-clock.js'
import { Standby } from './standby.js'

export interface LeadershipOptions {
  readonly coordinator: Omit<CoordinatorOptions, 'beginTerm'>
  readonly control: ControlServer
  readonly credentials: Credentials
  /** Without it, the process takes the store over at once, and ends when another does. */
  readonly isStandby: boolean
  createApi(coordinator: Coordinator): Api
  isRunningHere(holder: TermNote): boolean
  /** Called once, when it first leads or has found the leader. */
  ready(): void
}

interface Turn {
  readonly term: Term
  /** Resolves when the term is over. */
  readonly ended: Promise<void>
}

export class Leadership {
  /** Set while this process leads. */
  leading?: { readonly coordinator: Coordinator; readonly api: Api }
  isReady = false
  readonly #options: LeadershipOptions
  #contact?: Contact
  #standby?: Standby
  #turn?: Turn

  constructor(options: LeadershipOptions) {
    this.#options = options
  }

  /** Of the leader, while this process stands by. */
  get watch(): LeaderWatch | undefined {
    return this.#turn ? undefined : this.#standby?.watch
  }

  /** The URLs of the leader and its standbys. Only the leader knows them. */
  get urls(): string[] {
    return this.leading ? [this.#contact!, ...this.#options.control.standbys].map(({ url }) => url) : []
  }

  /** How many standbys reach this leader. One that has neither the flag nor a standby is not missing any, and gives nothing. */
  get standbyCount(): number | undefined {
    const { control, isStandby } = this.#options
    return this.leading && (isStandby || control.standbys.length > 0) ? control.standbys.length : undefined
  }

  /** Resolves when the signal has aborted and the store has been handed over. */
  async run(contact: Contact, signal: AbortSignal): Promise<void> {
    const { control, isStandby } = this.#options
    this.#contact = contact
    if (isStandby) this.#standby = this.#createStandby(contact)
    while (!signal.aborted) {
      try {
        await this.#serveOneTerm(contact, signal)
      } catch (error) {
        if (error === signal.reason) return
        if (!isStandby || !isFenced(error)) throw error
        log('warn', 'Another coordinator has taken over. This one is a standby again.')
      } finally {
        if (this.#turn) await control.resign(this.#turn.term.note)
        this.#turn = undefined
      }
    }
  }

  async #serveOneTerm(contact: Contact, signal: AbortSignal): Promise<void> {
    const { control, coordinator: options } = this.#options
    const coordinator = await Coordinator.start({ ...options, beginTerm: () => this.#beginTerm(contact, signal) })
    const { term, ended } = this.#turn!
    if (this.#standby?.watch) coordinator.pool.awaitLeases(this.#standby.watch.leases)
    control.admit((identity, link) => {
      coordinator.pool.add(identity, link)
      log('info', 'A worker joined.', { worker: identity.id, address: identity.address })
    })
    const api = this.#options.createApi(coordinator)
    this.leading = { coordinator, api }
    this.#becomeReady()
    log('info', 'This coordinator leads.', {
      term: term.note.number,
      store: options.store.location,
      statements: coordinator.statements.list().length,
    })

    const stallClock = new StallClock()
    const jobs = (): Job[] =>
      coordinator.statements.list().flatMap((each) => each.jobs.filter(({ hasEnded }) => !hasEnded))
    const reporting = setInterval(() => control.reportStall(stallClock.read(jobs())), LEADER_HEARTBEAT_MS)
    await Promise.race([whenAborted(signal), ended])
    clearInterval(reporting)
    if (signal.aborted) {
      log('info', 'Stopping, after a last checkpoint of each statement.')
      await Promise.all([api.close(), coordinator.close()])
      return
    }
    this.leading = undefined
    await Promise.all([api.close(), coordinator.abandon()])
    throw fencedError(options.store)
  }

  #createStandby(contact: Contact): Standby {
    const { control, credentials, isRunningHere, coordinator } = this.#options
    return new Standby({
      store: coordinator.store,
      contact,
      credentials,
      isRunningHere,
      hasWaitingWorkers: () => control.hasWaitingWorkers,
      watching: (leader) => {
        control.follow(leader)
        this.#becomeReady()
      },
    })
  }

  async #beginTerm(contact: Contact, signal: AbortSignal): Promise<Term> {
    const { control } = this.#options
    const { store } = this.#options.coordinator
    const term = await unlessAborted(this.#standby?.takeOver(signal) ?? Term.begin(store, contact), signal)
    this.#turn = { term, ended: control.lead(term.note) }
    return term
  }

  #becomeReady(): void {
    if (!this.isReady) this.#options.ready()
    this.isReady = true
  }
}
