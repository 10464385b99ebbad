import { hostname } from 'node:os'
import { MillraceError } from '../../shared/base/errors.js'
import { listNumbers, numbered } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'

const FOLDER = 'coordinators'

/** A coordinator's turn at a store. Each new one creates the next number, and so fences all before it. */
export class Term {
  readonly #store: ObjectStore
  readonly #number: number

  private constructor(store: ObjectStore, number: number) {
    this.#store = store
    this.#number = number
  }

  /** The numbers are never deleted: a coordinator that wakes from a long freeze must still find its successor's. */
  static async begin(store: ObjectStore): Promise<Term> {
    const note = Buffer.from(JSON.stringify({ format: 1, host: hostname(), pid: process.pid, began: new Date() }))
    let number = ((await listNumbers(store, FOLDER)).at(-1) ?? 0) + 1
    while (!(await store.create(numbered(FOLDER, number), note))) number++
    return new Term(store, number)
  }

  /** The process that began the latest term. It may have ended since. */
  static async holder(store: ObjectStore): Promise<{ host: string; pid: number } | undefined> {
    const note = await store.get(numbered(FOLDER, (await listNumbers(store, FOLDER)).at(-1) ?? 0))
    return note && (JSON.parse(note.toString()) as { host: string; pid: number })
  }

  /** An object that only the right store has. */
  get path(): string {
    return numbered(FOLDER, this.#number)
  }

  /** Throws if there is a successor, or if the store looks empty, as a volume does that is no longer mounted. */
  async check(): Promise<void> {
    const [own, next] = await Promise.all([
      this.#store.get(this.path),
      this.#store.get(numbered(FOLDER, this.#number + 1)),
    ])
    if (!own) throw new Error(`The store ${this.#store.location} is not there any more.`)
    if (!next) return
    throw new MillraceError('fenced', `Another Millrace process has taken over the store ${this.#store.location}.`, {
      hint: 'A store has one coordinator. To share one, start `millrace serve` and give the others --cluster.',
    })
  }
}
