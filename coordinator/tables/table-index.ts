import { randomBytes } from 'node:crypto'
import { Mutex } from '../../shared/base/mutex.js'
import { Signal } from '../../shared/base/signal.js'
import { rowsIn, type Run } from '../../shared/managed/index/file.js'
import { type IndexedTable, IndexLayout } from '../../shared/managed/index/layout.js'
import { type IndexVersion, IndexVersions } from '../../shared/managed/index/versions.js'
import { droppedTable } from '../../shared/managed/storage.js'
import { TableLog } from '../../shared/managed/table-log.js'
import { type MergePolicy, startOfMerge } from '../../shared/store/merge-policy.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Indexer } from './indexer.js'

/** A run with so few rows costs next to nothing to write again. */
const FEW_ROWS = 1000
/** A read by key asks the filter of every run, so there must be few. Sizes are in rows. */
const MERGE_POLICY: MergePolicy = { runs: 4, growth: 3, smallSize: FEW_ROWS }
/** A file outlives its last version by this long, for those who are still reading that. */
const GRACE_MS = 60_000

export interface IndexResources {
  readonly store: ObjectStore
  readonly indexer: Indexer
  checkTerm(): Promise<void>
  /** Hears of each failure in the background. */
  fail(error: unknown): void
}

/** Keeps one table's index up with its log. */
export class TableIndex {
  readonly table: IndexedTable
  readonly layout: IndexLayout
  readonly log: TableLog
  /** Notified of each version, and when the index is closed. */
  readonly changed = new Signal()
  /** Undefined until the first `refresh`. */
  version?: IndexVersion
  /** The runs that hold the changes of the log from one commit to another. */
  lastChange?: { readonly after: number; readonly upTo: number; readonly runs: readonly Run[] }
  readonly #resources: IndexResources
  readonly #versions: IndexVersions
  /** The folder of this process's files, which tells them from those that an earlier coordinator left behind. */
  readonly #folder: string
  readonly #refreshes = new Mutex()
  readonly #publications = new Mutex()
  readonly #cancelled = new Int32Array(new SharedArrayBuffer(4))
  readonly #pinned = new Set<{ readonly version: IndexVersion }>()
  /** Files that no version names any more, and since when. */
  readonly #unused = new Map<string, number>()
  /** A refresh that has not looked at the log yet. */
  #nextRefresh?: Promise<IndexVersion>
  #merging?: Promise<void>
  #hasPublished = false
  #hasFoundOrphans = false

  constructor(table: IndexedTable, resources: IndexResources) {
    this.table = table
    this.layout = new IndexLayout(table)
    this.log = new TableLog(resources.store, table.storage)
    this.#resources = resources
    this.#versions = new IndexVersions(resources.store, table.storage)
    this.#folder = `${this.#versions.filesFolder}/${randomBytes(8).toString('hex')}`
  }

  get isClosed(): boolean {
    return this.#cancelled[0] === 1
  }

  /** The latest version in the store, if there is one. */
  async stored(): Promise<IndexVersion | undefined> {
    return this.version ?? this.#versions.latest()
  }

  /** Gives a version with all that had settled in the log when this was called. */
  refresh(): Promise<IndexVersion> {
    this.#nextRefresh ??= this.#refreshes.run(() => {
      this.#nextRefresh = undefined
      return this.#catchUp()
    })
    return this.#nextRefresh
  }

  /** Keeps the version's files until `until` has settled. */
  pin(version: IndexVersion, until: Promise<unknown>): void {
    const pin = { version }
    this.#pinned.add(pin)
    void Promise.allSettled([until]).then(() => this.#pinned.delete(pin))
  }

  async deleteUnusedFiles(): Promise<void> {
    const { store } = this.#resources
    // An earlier coordinator can add no version after one of this one's, so from then on its other files are of no use.
    if (this.#hasPublished && !this.#hasFoundOrphans) {
      const named = new Set(pathsOf(this.version!.runs))
      const paths = await store.list(this.#versions.filesFolder)
      await this.#resources.checkTerm()
      for (const path of paths)
        if (!path.startsWith(this.#folder) && !named.has(path)) this.#unused.set(path, Date.now())
      this.#hasFoundOrphans = true
    }
    const pinned = new Set([...this.#pinned].flatMap(({ version }) => pathsOf(version.runs)))
    for (const [path, since] of this.#unused) {
      if (this.isClosed || pinned.has(path) || Date.now() - since < GRACE_MS) continue
      await store.delete(path)
      this.#unused.delete(path)
    }
  }

  /** Resolves when it writes nothing more. */
  async close(): Promise<void> {
    Atomics.store(this.#cancelled, 0, 1)
    this.changed.notify()
    await Promise.allSettled([this.refresh(), this.#merging])
  }

  async #catchUp(): Promise<IndexVersion> {
    if (this.isClosed) throw droppedTable(this.table.storage.name)
    const stored = await this.stored()
    const usable = stored && (await this.log.continuesFrom(stored.since)) ? stored : undefined
    if (!usable && (await this.log.isCompacted())) throw this.log.missingIndex()
    const from = usable?.position ?? (await this.log.start())
    const to = await this.log.settled()
    if (usable && to.number <= from.number) {
      this.version ??= usable
      this.changed.notify()
      return this.version
    }
    const job = { ...this.#jobFacts(), kind: 'sort', afterCommit: from.number, lastCommit: to.number } as const
    const runs = await this.#resources.indexer.run(job, to.bytes - from.bytes)
    const version = await this.#publications.run(async () => {
      const before = this.version ?? stored
      const older = usable ? before!.runs : []
      await this.#publish(before, { since: usable?.since ?? from.number, position: to, runs: [...older, ...runs] })
      this.lastChange = usable && { after: from.number, upTo: to.number, runs }
      this.changed.notify()
      return this.version!
    })
    this.#mergeIfDue()
    return version
  }

  async #publish(before: IndexVersion | undefined, contents: Omit<IndexVersion, 'number'>): Promise<void> {
    const version = { ...contents, number: (before?.number ?? 0) + 1 }
    try {
      await this.#resources.checkTerm()
      if (!(await this.#versions.add(version))) throw new Error('Another coordinator has written the index.')
    } catch (error) {
      // The version may have been written all the same, so the store must say which is the latest.
      this.version = undefined
      throw error
    }
    const named = new Set(pathsOf(version.runs))
    for (const path of pathsOf(before?.runs ?? [])) if (!named.has(path)) this.#unused.set(path, Date.now())
    this.version = version
    this.#hasPublished = true
  }

  #mergeIfDue(): void {
    if (this.#merging || this.isClosed || !this.version) return
    const { runs } = this.version
    const first = firstRunToMerge(runs)
    if (first === runs.length) return
    this.#merging = this.#merge(runs.slice(first), first).then(
      () => {
        this.#merging = undefined
        this.#mergeIfDue()
      },
      (error: unknown) => {
        this.#merging = undefined
        if (!this.isClosed) this.#resources.fail(error)
      },
    )
  }

  async #merge(inputs: readonly Run[], first: number): Promise<void> {
    const job = { ...this.#jobFacts(), kind: 'merge', runs: inputs, followsOthers: first > 0 } as const
    const bytes = inputs.flat().reduce((sum, file) => sum + file.bytes, 0)
    const merged = await this.#resources.indexer.run(job, bytes)
    await this.#publications.run(async () => {
      const before = this.version
      const isStillThere = inputs.every((run, i) => before?.runs[first + i]?.[0].path === run[0].path)
      if (isStillThere)
        await this.#publish(before, { ...before!, runs: before!.runs.toSpliced(first, inputs.length, ...merged) })
      else for (const path of pathsOf(merged)) this.#unused.set(path, Date.now())
    })
  }

  #jobFacts(): { table: IndexedTable; folder: string; cancelled: Int32Array } {
    return { table: this.table, folder: this.#folder, cancelled: this.#cancelled }
  }
}

/** Where the longest end of the list that is worth merging starts. The number of runs, if there is none. */
function firstRunToMerge(runs: readonly Run[]): number {
  const sizes = runs.map((run) => rowsIn([run]))
  // Reading all rows then costs at most half as much again as it must.
  if (rowsIn(runs.slice(1)) > Math.max(FEW_ROWS, sizes[0] / 2)) return 0
  return startOfMerge(sizes, MERGE_POLICY)
}

function pathsOf(runs: readonly Run[]): string[] {
  return runs.flat().map(({ path }) => path)
}
