import { setTimeout as sleep } from 'node:timers/promises'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { type Contact, fencedError, isFenced, Term, type TermNote } from '../jobs/term.js'
import { LEADER_HEARTBEAT_MS, writeHeartbeat } from './heartbeat.js'

/** A standby that has not called for this long is no longer named to workers and clients. */
const FORGET_STANDBY_MS = 10_000

export interface TenureListener {
  /** The addresses of the workers that hold a lease. */
  workers(): string[]
  standbysChanged(): void
  deposed(): void
}

/** The leader's side of a term: it writes the heartbeats, knows its standbys, and notices a successor. */
export class Tenure {
  readonly note: TermNote
  stalledMs = 0
  readonly #store: ObjectStore
  readonly #listener: TenureListener
  /** By RPC address. */
  readonly #standbys = new Map<string, Contact & { readonly heardAt: number }>()
  readonly #ended = new AbortController()
  readonly #beating: Promise<void>
  #count = 0
  /** No standby has begun to count this leader's silence before this moment of the monotonic clock. */
  #seenAliveAt = performance.now()

  constructor(store: ObjectStore, note: TermNote, listener: TenureListener) {
    this.note = note
    this.#store = store
    this.#listener = listener
    this.#beating = this.#keepBeating()
  }

  get standbys(): Contact[] {
    return [...this.#standbys.values()].map(({ url, rpc }) => ({ url, rpc }))
  }

  /**
   * For how long a standby may have heard nothing of this leader. It is taken off each lease, so that a successor knows
   * when the last one ends. Without a standby it is 0, and statements ride out a short outage of the store.
   */
  get unseenMs(): number {
    return this.#standbys.size > 0 ? performance.now() - this.#seenAliveAt : 0
  }

  hearFrom({ url, rpc }: Contact): void {
    const isNew = !this.#standbys.has(rpc)
    this.#seenAliveAt = performance.now()
    this.#standbys.set(rpc, { url, rpc, heardAt: this.#seenAliveAt })
    if (isNew) this.#listener.standbysChanged()
  }

  /** Lets a standby take over at once. If the store is out of reach, the standby waits as it does after a crash. */
  async resign(): Promise<void> {
    this.#ended.abort()
    await this.#beating
    await this.#beat(true).catch(() => {})
  }

  async #keepBeating(): Promise<void> {
    const { signal } = this.#ended
    while (!signal.aborted) {
      const pause = sleep(LEADER_HEARTBEAT_MS, undefined, { signal }).catch(() => {})
      try {
        await this.#beat(false)
        this.#forgetSilentStandbys()
      } catch (error) {
        // A store that is out of reach proves nothing.
        if (isFenced(error)) return this.#listener.deposed()
      }
      await pause
    }
  }

  async #beat(resigned: boolean): Promise<void> {
    const term = this.note.number
    // A folder that is no longer mounted must not be written to, nor a successor's heartbeat overwritten.
    await new Term(this.#store, this.note).check()
    const began = performance.now()
    this.#count++
    const workers = this.#listener.workers()
    await writeHeartbeat(this.#store, { term, count: this.#count, workers, stalledMs: this.stalledMs, resigned })
    // A successor reads the heartbeat once more after it has begun its term. If there is none yet, it will see this one.
    if (await Term.read(this.#store, term + 1)) throw fencedError(this.#store)
    this.#seenAliveAt = Math.max(this.#seenAliveAt, began)
  }

  #forgetSilentStandbys(): void {
    const silent = [...this.#standbys.values()].filter(({ heardAt }) => performance.now() - heardAt > FORGET_STANDBY_MS)
    for (const { rpc } of silent) this.#standbys.delete(rpc)
    if (silent.length > 0) this.#listener.standbysChanged()
  }
}
