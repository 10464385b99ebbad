// The one reader of a database's log for all of a statement's tables. It gives each of their sources the same series of
// transactions, each of which holds whole transactions of the database. Barriers fall only between two of them.
import { Mutex } from '../../../shared/base/mutex.js'
import type { SourceReader } from '../connector.js'
import type { Database } from '../jdbc/database.js'
import type { Cells } from '../jdbc/dialect.js'
import { CapturedTable, type Feeder } from './captured-table.js'
import { SPLIT } from './outlet.js'
import { cannotGoOn, logPositionOf } from './position.js'
import type { Chunk, RemoteRows, Source } from './remote-rows.js'
import { type CellAdapter, type ChangeLog, type Image, type LogEvent, MissingChanges, type Server } from './server.js'
import { TableWatch } from './table-watch.js'

type MarkedChunk = Chunk & { readonly mark: string }

/** While the tables are quiet, their sources hear this often that they are, and how far the log has moved. */
const QUIET_MS = 250
/** A first copy is emitted in one transaction, unless that would keep a checkpoint waiting for longer than this. */
const LONGEST_RELEASE_MS = 60_000
/** The least time between two copies, so that a table that keeps going stale does not keep the database busy. */
const REST_MS = 1000

export class Capture implements Feeder {
  position = ''
  readonly #tables: readonly CapturedTable[]
  readonly #database: Database
  readonly #server: Server
  readonly #watch: TableWatch
  /** The next chunk is read while the log is, and the connection does one thing at a time. */
  readonly #queries = new Mutex()
  #log?: ChangeLog
  /** What went wrong while opening, if a new copy is to mend it. */
  #missingAtStart?: MissingChanges
  /** The end of the log when the run began. Undefined once that has been emitted. */
  #startMark?: string
  #running?: Promise<void>
  #transactionsBegun = 0
  #isInTransaction = false
  #rowsInTransaction = 0
  #committedAt = 0
  #wasCaughtUp = false
  #restsUntil = 0
  readonly #warnings = new Set<string>()

  constructor(sources: readonly Source[], database: Database, server: Server, adapter: CellAdapter) {
    this.#tables = sources.map((source) => new CapturedTable(source, this))
    this.#database = database
    this.#server = server
    this.#watch = new TableWatch(this.#tables, database, server, adapter)
  }

  async open(): Promise<void> {
    const restored = this.#tables.filter((table) => table.restored)
    const from = restored.at(0)?.restored!.log ?? undefined
    const stray = restored.find((table) => table.restored!.log !== from)
    if (stray) throw cannotGoOn(stray.source.read.table.name, 'it was read from another log than the other tables')
    this.position = from ?? ''
    try {
      await this.#watch.open()
      this.#log = await this.#server.openLog(this.#remotes(), from, restored.length < this.#tables.length)
      this.position = this.#log.start
    } catch (error) {
      if (from === undefined || !this.#mayCopyAgain(error)) throw error
      this.#missingAtStart = error
    }
    this.#startMark = await this.#server.mark()
  }

  readerOf(source: Source): SourceReader {
    const table = this.#tables.find((each) => each.source === source)!
    const transactionsBegun = (): number => this.#transactionsBegun
    const isCatchingUp = (): boolean => !this.#wasCaughtUp
    return {
      splits: [{ split: SPLIT, position: source.context.positions.get(SPLIT) ?? table.position }],
      get transactionsBegun() {
        return transactionsBegun()
      },
      get isCatchingUp() {
        return isCatchingUp()
      },
      events: () => {
        this.#running ??= this.#run().catch((error: unknown) => this.#tables.forEach(({ outlet }) => outlet.end(error)))
        return table.outlet.events()
      },
      checkpointed: async (positions) => {
        if (table === this.#tables[0]) this.#log?.confirm?.(logPositionOf(positions.get(SPLIT)!))
      },
      close: async () => {
        this.close()
        await this.#running
        // It may have been opening another log just then.
        this.close()
      },
    }
  }

  close(): void {
    this.#log?.close()
    this.#database.close()
  }

  hasPassed(mark: string): boolean {
    return this.#server.hasPassed(this.position, mark)
  }

  readAgain(remote: RemoteRows, image: Image): ReturnType<Feeder['readAgain']> {
    return this.#queries.run(async () => {
      const cells = await this.#database.run((session) => remote.readAgain(session, image))
      return { cells, mark: await this.#server.mark() }
    })
  }

  async #run(): Promise<never> {
    await this.#begin()
    for (const table of this.#tables) await table.adoptLayout()
    if (this.#missingAtStart) await this.#startOver(this.#missingAtStart)
    for (;;) {
      try {
        await this.#step()
      } catch (error) {
        if (!this.#mayCopyAgain(error)) throw error
        await this.#startOver(error)
      }
    }
  }

  async #step(): Promise<void> {
    const copying = this.#copying()
    if (copying) return this.#copy(copying)
    if (this.#tables.some(({ holdsRowsBack }) => holdsRowsBack)) return this.#release()
    const stale = this.#tables.filter(({ isStale }) => isStale)
    if (stale.length === 0 || performance.now() < this.#restsUntil) return this.#follow()
    // What is in the log may not be visible to a query yet.
    await this.#queries.run(() => this.#server.mark())
    await this.#begin()
    for (const table of stale) await table.copyAgain()
  }

  async #release(): Promise<void> {
    const deadline = performance.now() + LONGEST_RELEASE_MS
    await this.#begin()
    for (const table of this.#tables) if (table.holdsRowsBack) await table.release(deadline)
    await this.#commitIfDue(false)
  }

  /** Returns early if the log ends the table's copy, or starts another. */
  async #copy(table: CapturedTable): Promise<void> {
    let cursor = table.copiedTo!
    for (let next = this.#readChunk(table.remote, cursor); ; cursor = table.copiedTo) {
      const { rows, isLast, mark } = await next
      if (!isLast) next = this.#readChunk(table.remote, table.remote.cursorAt(rows.at(-1)!))
      while (!this.hasPassed(mark)) await this.#follow()
      if (table.copiedTo !== cursor) return
      await this.#begin()
      await table.applyChunk(rows)
      this.#rowsInTransaction += rows.length
      if (isLast) break
      await this.#commitIfDue(false)
    }
    // A row that was completed by a query, or that a query saw before it was in the log, may still be ahead of the log.
    cursor = table.copiedTo
    const mark = await this.#queries.run(() => this.#server.mark())
    while (!this.hasPassed(mark)) await this.#follow()
    if (table.copiedTo !== cursor) return
    await this.#begin()
    await table.endCopy()
    this.#restsUntil = performance.now() + REST_MS
    await this.#commitIfDue(false)
  }

  #readChunk(remote: RemoteRows, cursor: Cells): Promise<MarkedChunk> {
    const chunk = this.#queries.run(async () => {
      const read = await this.#database.run((session) => remote.readChunk(session, cursor))
      return { ...read, mark: await this.#server.mark() }
    })
    // Nobody waits for a chunk that was read ahead for a copy which has since ended.
    chunk.catch(() => {})
    return chunk
  }

  /** Applies the log's next events, up to the end of one of the database's transactions. */
  async #follow(): Promise<void> {
    for (;;) {
      const { events, position, isDrained } = await this.#log!.next(QUIET_MS)
      if (events.length > 0) await this.#begin()
      for (const event of events) {
        const waiting = event.kind === 'change' ? this.#tables[event.table].apply(event) : this.#applyToTable(event)
        if (waiting) await waiting
      }
      this.#rowsInTransaction += events.length
      if (position === undefined) continue
      this.position = position
      if (this.#watch.isDue) await this.#checkTables()
      if (performance.now() - this.#committedAt >= QUIET_MS) await this.#begin()
      return this.#commitIfDue(isDrained)
    }
  }

  async #applyToTable(event: Exclude<LogEvent, { kind: 'change' }>): Promise<void> {
    const table = this.#tables[event.table]
    if (event.kind === 'truncate') return table.truncate()
    if (event.kind === 'altered') await this.#checkTables([table])
    else await this.#markStale(table, event.cause)
  }

  async #checkTables(tables = this.#tables): Promise<void> {
    const rewritten = await this.#queries.run(() => this.#watch.check(tables))
    for (const [table, cause] of rewritten) await this.#markStale(table, cause)
  }

  async #markStale(table: CapturedTable, cause: string): Promise<void> {
    const { source, remote } = table
    const what = remote.target.about(`has been ${cause}, and the log does not say which rows that has changed`)
    const { startup, options } = source.table
    const isIgnored = options['scan.missing-changes'] === 'ignore'
    if (startup !== 'initial' && options['scan.missing-changes'] === 'fail') throw new MissingChanges(what)
    const outcome = isIgnored
      ? 'Results may be wrong from now on.'
      : 'Millrace reads the table again, and emits the difference.'
    if (!this.#warnings.has(what)) source.context.warn(`${what}. ${outcome}`)
    this.#warnings.add(what)
    if (isIgnored) return
    table.isStale = true
    await this.#begin()
  }

  #mayCopyAgain(error: unknown): error is MissingChanges {
    if (!(error instanceof MissingChanges)) return false
    const tables = this.#tables.map(({ source }) => source.table)
    if (error.isExpected && tables.every(({ startup }) => startup === 'initial')) return true
    return tables.some(({ options }) => options['scan.missing-changes'] === 'copy')
  }

  /** Follows the log from the present, and copies all tables again. */
  async #startOver({ message }: MissingChanges): Promise<void> {
    this.#tables[0].source.context.warn(`${message}. Millrace reads the tables again, and emits the difference.`)
    this.#log?.close()
    await this.#begin()
    const rekeyed = await this.#queries.run(() => this.#watch.reopen())
    for (const table of rekeyed) await table.truncate()
    this.#log = await this.#queries.run(() => this.#server.reopenLog(this.#remotes(), this.position))
    this.position = this.#log.start
    this.#startMark = undefined
    for (const table of this.#tables) await table.copyAgain()
  }

  async #begin(): Promise<void> {
    if (this.#isInTransaction) return
    this.#isInTransaction = true
    this.#transactionsBegun++
    await Promise.all(this.#tables.map(({ outlet }) => outlet.send({ kind: 'begin' })))
  }

  /** During a copy, a transaction holds a chunk's worth of rows at least. So a small table is mended in one step. */
  async #commitIfDue(isDrained: boolean): Promise<void> {
    const copying = this.#copying()
    if (!this.#isInTransaction || (copying && this.#rowsInTransaction < copying.remote.chunkRows)) return
    if (this.#startMark !== undefined && this.hasPassed(this.#startMark)) this.#startMark = undefined
    const isBehind = this.#tables.some(({ holdsRowsBack }) => holdsRowsBack) || this.#startMark !== undefined
    const isCaughtUp = !copying && !isBehind
    const commit = async (table: CapturedTable): Promise<void> => {
      await table.flush(isCaughtUp && isDrained)
      await table.outlet.send({ kind: 'commit' })
    }
    this.#wasCaughtUp ||= isCaughtUp
    await Promise.all(this.#tables.map(commit))
    this.#isInTransaction = false
    this.#rowsInTransaction = 0
    this.#committedAt = performance.now()
  }

  #copying(): CapturedTable | undefined {
    return this.#tables.find(({ copiedTo }) => copiedTo !== null)
  }

  #remotes(): RemoteRows[] {
    return this.#tables.map(({ remote }) => remote)
  }
}
