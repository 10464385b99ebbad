import { messageOf, MillraceError } from '../../shared/base/errors.js'
import { IndexReader } from '../../shared/managed/index/reader.js'
import type { IndexedTable } from '../../shared/managed/index/layout.js'
import type { IndexVersion } from '../../shared/managed/index/versions.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import type { LogPoint } from '../../shared/managed/table-log.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { Indexer } from './indexer.js'
import { TableIndex } from './table-index.js'

const CACHE_BYTES = 128 << 20
/** The index of a table that is neither materialized nor followed is brought up to date after so many changes. */
const CHANGES_PER_COMPACTION = 1000
const RETRY_MS = 1000

interface Kept {
  readonly index: TableIndex
  followers: number
  /** Rises whenever a read must see more than the index may have. Reads wait until `caughtUpTo` has reached it. */
  wanted: number
  caughtUpTo: number
  /** What has gone wrong since the last success. */
  failure?: string
}

/**
 * The indexes of the tables in the store. That of a materialized or a followed table is brought up to date after every
 * checkpoint, and a read takes the latest version that there is. Any other is brought up to date when it is read.
 */
export class Tables {
  readonly reader: IndexReader
  readonly #store: ObjectStore
  readonly #indexer: Indexer
  readonly #checkTerm: () => Promise<void>
  readonly #warn: (table: string, message: string) => void
  /** By the id of a storage. */
  readonly #kept = new Map<string, Kept>()
  #isClosed = false

  constructor(store: ObjectStore, checkTerm: () => Promise<void>, warn: (table: string, message: string) => void) {
    this.#store = store
    this.#checkTerm = checkTerm
    this.#warn = warn
    this.#indexer = new Indexer(store)
    this.reader = new IndexReader(store, CACHE_BYTES)
  }

  indexOf(table: IndexedTable): TableIndex {
    return this.#keep(table).index
  }

  /** The present rows. A later call never gives older ones, not even from another coordinator. */
  async latest(table: IndexedTable): Promise<IndexVersion> {
    const kept = this.#keep(table)
    const { version } = kept.index
    return version && kept.caughtUpTo === kept.wanted ? version : this.#refresh(kept)
  }

  /** Keeps the index up to date until the signal aborts. */
  follow(table: IndexedTable, signal: AbortSignal): void {
    if (signal.aborted) return
    const kept = this.#keep(table)
    kept.followers++
    signal.addEventListener('abort', () => {
      kept.followers--
    })
  }

  /** A statement has committed output. After its `last` checkpoint, or when it starts, the next read must see all of it. */
  committed({ nodes }: Plan, last: boolean): void {
    for (const node of nodes) {
      const kept = node.kind === 'sink' ? this.#kept.get(node.write.table.storage?.id ?? '') : undefined
      if (!kept) continue
      const isEager = isKeptFresh(kept)
      if (last || !isEager) kept.wanted++
      if (isEager) this.#refreshInBackground(kept)
    }
  }

  /** The periodic work on a table. Gives the position up to which its index has made its log needless, if it has one. */
  async maintain(table: IndexedTable): Promise<LogPoint | undefined> {
    const kept = this.#keep(table)
    const { index } = kept
    if (kept.caughtUpTo !== kept.wanted) {
      const indexed = (await index.stored())?.position.ends ?? []
      const changes = (await index.log.settled()).ends.reduce((sum, end, i) => sum + end - (indexed[i] ?? 0), 0)
      if (changes >= CHANGES_PER_COMPACTION || isKeptFresh(kept)) await this.#refresh(kept)
    }
    await index.deleteUnusedFiles()
    return (await index.stored())?.position
  }

  /** For a table that is being dropped. */
  async remove({ id }: LogStorage): Promise<void> {
    await this.#kept.get(id)?.index.close()
    this.#kept.delete(id)
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.all([...this.#kept.values()].map(({ index }) => index.close()))
    await this.#indexer.close()
  }

  #keep(table: IndexedTable): Kept {
    if (this.#isClosed) throw new MillraceError('unreachable', 'The coordinator is stopping.')
    const known = this.#kept.get(table.storage.id)
    if (known) return known
    const { fields, primaryKey, storage } = table
    const resources = {
      store: this.#store,
      indexer: this.#indexer,
      checkTerm: this.#checkTerm,
      fail: (error: unknown) => this.#report(kept, error),
    }
    const kept: Kept = {
      index: new TableIndex({ fields, primaryKey, storage }, resources),
      followers: 0,
      wanted: 1,
      caughtUpTo: 0,
    }
    this.#kept.set(storage.id, kept)
    return kept
  }

  async #refresh(kept: Kept): Promise<IndexVersion> {
    const { wanted } = kept
    const version = await kept.index.refresh()
    kept.caughtUpTo = Math.max(kept.caughtUpTo, wanted)
    kept.failure = undefined
    return version
  }

  #refreshInBackground(kept: Kept): void {
    this.#refresh(kept).catch((error: unknown) => {
      if (kept.index.isClosed) return
      // Readers must not be given old rows in silence, so they now try for themselves, and get the error.
      kept.wanted++
      const isFirstFailure = kept.failure === undefined
      this.#report(kept, error)
      if (isFirstFailure) setTimeout(() => this.#refreshInBackground(kept), RETRY_MS).unref()
    })
  }

  #report(kept: Kept, error: unknown): void {
    const message = messageOf(error)
    if (message !== kept.failure) this.#warn(kept.index.table.storage.name, `Its index cannot be kept up. ${message}`)
    kept.failure = message
  }
}

function isKeptFresh({ index, followers }: Kept): boolean {
  return index.table.storage.materialized === true || followers > 0
}
