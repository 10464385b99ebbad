import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { MillraceError } from '../../shared/base/errors.js'
import { listNumbers, numbered } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'

const FOLDER = 'coordinators'

/** How the other coordinators of a store reach one. */
export interface Contact {
  /** The URL of its HTTP port. */
  readonly url: string
  /** HOST:PORT. */
  readonly rpc: string
  /** The one that it serves, in PEM, if it speaks TLS. */
  readonly certificate?: string
}

/** What the store says of a term. Format 1 has only the host and the pid. */
export interface TermNote {
  readonly number: number
  readonly host: string
  readonly pid: number
  /** Tells this store's coordinators from those of another. Each term takes it from the one before. */
  readonly cluster?: string
  /** Only `millrace coordinator` has one, and only that writes heartbeats. */
  readonly contact?: Contact
}

/** A coordinator's turn at a store. Each new one creates the next number, and so fences all before it. */
export class Term {
  readonly note: TermNote
  readonly #store: ObjectStore

  /** For a term that has begun. */
  constructor(store: ObjectStore, note: TermNote) {
    this.#store = store
    this.note = note
  }

  /** Takes the store over, whoever has it. */
  static async begin(store: ObjectStore, contact?: Contact): Promise<Term> {
    for (;;) {
      const term = await Term.succeed(store, await Term.holder(store), contact)
      if (term) return term
    }
  }

  /**
   * Begins the term after `last`, unless another process already has. The numbers are never deleted: a coordinator that
   * wakes from a long freeze must still find its successor's.
   */
  static async succeed(store: ObjectStore, last?: TermNote, contact?: Contact): Promise<Term | undefined> {
    const number = (last?.number ?? 0) + 1
    const cluster = last?.cluster ?? randomBytes(8).toString('hex')
    const holder = { host: hostname(), pid: process.pid, cluster, contact }
    const bytes = Buffer.from(JSON.stringify({ format: 2, ...holder, began: new Date() }))
    return (await store.create(numbered(FOLDER, number), bytes)) ? new Term(store, { number, ...holder }) : undefined
  }

  /** The process that began the latest term. It may have ended since. */
  static async holder(store: ObjectStore): Promise<TermNote | undefined> {
    return Term.read(store, (await listNumbers(store, FOLDER)).at(-1) ?? 0)
  }

  static async read(store: ObjectStore, number: number): Promise<TermNote | undefined> {
    const bytes = await store.get(numbered(FOLDER, number))
    if (!bytes) return undefined
    try {
      return { ...(JSON.parse(bytes.toString()) as TermNote), number }
    } catch {
      // Only its number fences, so a damaged note must not keep the next term from beginning.
      return { number, host: 'an unknown host', pid: 0 }
    }
  }

  /** An object that only the right store has. */
  get path(): string {
    return numbered(FOLDER, this.note.number)
  }

  /** Throws if there is a successor, or if the store looks empty, as a volume does that is no longer mounted. */
  async check(): Promise<void> {
    const [own, next] = await Promise.all([
      this.#store.get(this.path),
      this.#store.get(numbered(FOLDER, this.note.number + 1)),
    ])
    if (!own) throw new Error(`The store ${this.#store.location} is not there any more.`)
    if (next) throw fencedError(this.#store)
  }
}

export function fencedError({ location }: ObjectStore): MillraceError {
  return new MillraceError('fenced', `Another Millrace process has taken over the store ${location}.`, {
    hint: 'A store has one leader. Give each coordinator --standby, or start `millrace serve` and give other commands --cluster.',
  })
}

export function isFenced(error: unknown): boolean {
  return error instanceof MillraceError && error.code === 'fenced'
}
