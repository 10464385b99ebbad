import { Mutex } from '../../shared/base/mutex.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Term } from './term.js'

export interface HistoryEntry {
  readonly at: number
  readonly message: string
}

const FORMAT = new DocumentFormat<readonly HistoryEntry[]>('MRhi', 1, 'Delete it.')
const MOST_ENTRIES = 100

/**
 * What has happened to a statement: its starts, stops, edits, restarts and failures. It is kept beside the checkpoints, and so
 * outlasts a coordinator. Nothing depends on it, so it is written in the background, and a write that fails is made up for by the next.
 */
export class History {
  readonly #store: ObjectStore
  readonly #path: string
  readonly #term?: Term
  readonly #writes = new Mutex()
  #stored?: readonly HistoryEntry[]
  readonly #unwritten: HistoryEntry[] = []

  constructor(store: ObjectStore, stateId: string, term?: Term) {
    this.#store = store
    this.#term = term
    this.#path = `state/${stateId}/history`
  }

  add(message: string): void {
    this.#unwritten.push({ at: Date.now(), message })
    if (this.#unwritten.length > MOST_ENTRIES) this.#unwritten.shift()
    this.#writes.run(() => this.#write()).catch(() => {})
  }

  /** Oldest first. */
  async entries(): Promise<readonly HistoryEntry[]> {
    await this.#load()
    return [...this.#stored!, ...this.#unwritten].slice(-MOST_ENTRIES)
  }

  /** For a statement that goes on under another state id. */
  async movedTo(stateId: string): Promise<History> {
    await this.settled()
    const moved = new History(this.#store, stateId, this.#term)
    moved.#unwritten.push(...(await this.entries().catch(() => [])))
    return moved
  }

  /** Resolves when no write is under way. */
  settled(): Promise<void> {
    return this.#writes.run(async () => {})
  }

  async #load(): Promise<void> {
    if (this.#stored) return
    const stored = await FORMAT.read(this.#store, this.#path).catch((error: { code?: string }) => {
      if (error.code === 'damaged-store') return []
      throw error
    })
    this.#stored ??= stored ?? []
  }

  async #write(): Promise<void> {
    if (this.#unwritten.length === 0) return
    const entries = await this.entries()
    await this.#term?.check()
    await this.#store.put(this.#path, FORMAT.encode(entries))
    this.#stored = entries
    this.#unwritten.splice(0, this.#unwritten.indexOf(entries.at(-1)!) + 1)
  }
}
