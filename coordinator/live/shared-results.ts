import { MillraceError } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import { differenceOf, type Result } from '../../shared/live/result.js'

export interface Publication {
  /** Equal ids of one followed result mean equal rows. */
  readonly id: string
  readonly rows: Result
}

/** What can be followed. */
export interface Feed {
  /** Equal for feeds that give the same results. */
  readonly key: string
  /** Ends when the signal aborts, or when there can be no more results. */
  results(signal: AbortSignal): AsyncIterable<Publication>
}

/** How many past results are kept for a follower that comes back. */
const HISTORY = 8
/** A result is kept up for this long after its last follower has left, who may only be connecting again. */
const LINGER_MS = 5000
/** Those of one coordinator. A follower of a result that is already followed adds none. */
const MOST_RESULTS = 4000

interface Shared {
  /** Oldest first. */
  readonly history: Publication[]
  readonly changed: Signal
  readonly abort: AbortController
  followers: number
  linger?: NodeJS.Timeout
  end?: { readonly error?: unknown }
}

/** The results that are being followed. Each is computed once, however many follow it, and no follower holds it back. */
export class SharedResults {
  readonly #all = new Map<string, Shared>()
  readonly #running = new Set<Promise<void>>()
  #isClosed = false

  get followers(): number {
    return [...this.#all.values()].reduce((sum, { followers }) => sum + followers, 0)
  }

  /** A result that it has given out lately. */
  find(key: string, id: string): Publication | undefined {
    return this.#all.get(key)?.history.find((each) => each.id === id)
  }

  /** The newest result, and then the newest one whenever there is another. It ends when the signal aborts. */
  async *follow(feed: Feed, signal: AbortSignal): AsyncGenerator<Publication> {
    const shared = this.#all.get(feed.key) ?? this.#start(feed)
    const wake = (): void => shared.changed.notify()
    clearTimeout(shared.linger)
    shared.followers++
    signal.addEventListener('abort', wake)
    try {
      for (let seen: Publication | undefined; ;) {
        await shared.changed.until(() => signal.aborted || !!shared.end || shared.history.at(-1) !== seen)
        if (signal.aborted) return
        if (shared.end?.error) throw shared.end.error
        if (shared.history.at(-1) === seen) return
        seen = shared.history.at(-1)!
        yield seen
      }
    } finally {
      signal.removeEventListener('abort', wake)
      shared.followers--
      if (shared.followers === 0) shared.linger = setTimeout(() => this.#stop(feed.key, shared), LINGER_MS).unref()
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    for (const [key, shared] of this.#all) {
      shared.end = { error: stopping() }
      this.#stop(key, shared)
    }
    await Promise.all(this.#running)
  }

  #start(feed: Feed): Shared {
    if (this.#isClosed) throw stopping()
    if (this.#all.size >= MOST_RESULTS) {
      throw new MillraceError('limit-exceeded', `${MOST_RESULTS} different results are being followed already.`, {
        hint: 'Follow fewer, larger results, and share them out in your own server.',
      })
    }
    const shared: Shared = { history: [], changed: new Signal(), abort: new AbortController(), followers: 0 }
    this.#all.set(feed.key, shared)
    const running = this.#publish(feed, shared).then(() => {
      this.#running.delete(running)
      this.#stop(feed.key, shared)
    })
    this.#running.add(running)
    return shared
  }

  async #publish(feed: Feed, shared: Shared): Promise<void> {
    const { history, changed } = shared
    try {
      for await (const publication of feed.results(shared.abort.signal)) {
        const { removed, added } = differenceOf(history.at(-1)?.rows ?? [], publication.rows)
        if (history.length > 0 && removed.length + added.length === 0) continue
        history.push(publication)
        if (history.length > HISTORY) history.shift()
        changed.notify()
      }
      shared.end ??= {}
    } catch (error) {
      shared.end ??= { error }
    }
  }

  #stop(key: string, shared: Shared): void {
    if (this.#all.get(key) === shared) this.#all.delete(key)
    shared.abort.abort()
    shared.changed.notify()
  }
}

function stopping(): MillraceError {
  return new MillraceError('unreachable', 'The coordinator is stopping.')
}
