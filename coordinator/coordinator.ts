import { setTimeout as sleep } from 'node:timers/promises'
import type { ConnectorDirectory } from '../shared/contract/connector.js'
import type { KafkaAddresses } from '../shared/managed/storage.js'
import type { ObjectStore } from '../shared/store/object-store.js'
import { Catalog } from './catalog/catalog.js'
import type { TableUpkeep } from './catalog/compaction.js'
import { Definitions } from './catalog/definitions.js'
import { kafkaAddresses, type KafkaFlags } from './catalog/kafka-flags.js'
import { Storages } from './catalog/storages.js'
import { tableChanges } from './catalog/table-changes.js'
import type { JobEnvironment } from './jobs/job.js'
import { neededOffsets } from './jobs/needed-offsets.js'
import { Query, type QuerySpec } from './jobs/query.js'
import { Scheduler } from './jobs/scheduler.js'
import { type StatementRecord, StatementRecords } from './jobs/statement-records.js'
import { Statements } from './jobs/statements.js'
import { isFenced, Term } from './jobs/term.js'
import { WorkerPool } from './jobs/worker-pool.js'
import { SharedResults } from './live/shared-results.js'
import { MemoryStore } from './memory-store.js'
import { OverlayStore } from './overlay-store.js'
import { ReplicationSlots } from './replication-slots.js'
import { Session } from './session/session.js'
import { writes } from './session/table-uses.js'
import type { Variables } from './sql/tokens.js'
import { Tables } from './tables/tables.js'

export interface CoordinatorOptions extends KafkaFlags {
  readonly store: ObjectStore
  /** The store is a scratch folder that goes with the process, so only checkpoints are written to it. */
  readonly scratch?: boolean
  readonly connectors: ConnectorDirectory
  /** Starts the statements that were running when the last coordinator ended. */
  readonly resume: boolean
  /** It reads the store and changes nothing, there or in Kafka. Statements only say what they would do. */
  readonly isDryRun?: boolean
  /** Waits for this process's turn at the store. By default it takes the store over at once. */
  readonly beginTerm?: () => Promise<Term>
  /** The values of `${NAME}`, for SQL that comes without its own. */
  readonly variables?: Variables
  readonly parallelism?: number
  readonly batchRows?: number
  /** How long after the last worker has joined a statement spreads onto the new ones. */
  readonly settleMs?: number
  /** Takes what happens to a statement after it has started, such as a restart. */
  readonly warn: (statement: string, message: string) => void
  /** Takes each start, stop and replacement of a statement, for a server's log. */
  readonly inform?: (statement: string, message: string) => void
  readonly warnOfWorker?: (worker: string, message: string) => void
}

const TERM_CHECK_MS = 2000

/** The one process that owns a store: it keeps the catalog, plans SQL, and keeps statements running on its workers. */
export class Coordinator {
  readonly pool: WorkerPool
  readonly catalog: Catalog
  readonly storages: Storages
  readonly statements: Statements
  readonly tables: Tables
  readonly slots: ReplicationSlots
  readonly results = new SharedResults()
  readonly queries = new Set<Query>()
  readonly connectors: ConnectorDirectory
  readonly store: ObjectStore
  /** Throws once another coordinator has taken over the store. */
  readonly checkTerm: () => Promise<void>
  readonly isDryRun: boolean
  readonly variables: Variables
  readonly #environment: JobEnvironment
  readonly #options: CoordinatorOptions

  private constructor(options: CoordinatorOptions, kafka?: KafkaAddresses, term?: Term) {
    const { store, parallelism, batchRows = 1024, settleMs = 3000 } = options
    const { connectors, warn, inform, isDryRun = false } = options
    this.#options = options
    this.isDryRun = isDryRun
    this.variables = options.variables ?? {}
    this.connectors = connectors
    this.store = store
    this.pool = new WorkerPool(settleMs, options.warnOfWorker ?? (() => {}))
    this.checkTerm = async () => term?.check()
    this.#environment = {
      pool: this.pool,
      scheduler: new Scheduler(this.pool),
      store: store.location,
      term,
      parallelism,
      batchRows,
      committed: (plan, last) => this.tables.committed(plan, last),
      writerOf: (storage) =>
        this.statements.list().find(({ record, job }) => job?.hasEnded === false && writes(record.plan, storage))
          ?.record.name,
      deleted: isDryRun ? undefined : (record) => this.slots.drop(record),
    }
    this.tables = new Tables(store, this.checkTerm, options.warn)
    const records = new StatementRecords(store)
    const withRebuilds = (): StatementRecord[] =>
      this.statements.list().flatMap(({ record }) => [record, ...rebuildOf(record)])
    const upkeep: TableUpkeep = {
      maintain: (table) => this.tables.maintain(table),
      remove: (storage) => this.tables.remove(storage),
      neededOffsets: (storage) => neededOffsets(storage, withRebuilds(), records),
    }
    this.slots = new ReplicationSlots({
      records,
      connectors: this.connectors,
      statements: withRebuilds,
      checkTerm: this.checkTerm,
      warn: options.warn,
    })
    this.catalog = new Catalog(options.scratch ? new MemoryStore() : store, this.checkTerm)
    this.storages = new Storages(this.catalog, store, kafka, upkeep, warn, isDryRun)
    const tables = tableChanges(this.catalog, this.storages)
    const host = { records, environment: this.#environment, tables, isUnattended: options.resume, warn, inform }
    this.statements = new Statements({ ...host, connectors, isDryRun })
  }

  static async start(options: CoordinatorOptions): Promise<Coordinator> {
    if (options.isDryRun) return Coordinator.#startDry(options)
    const { store, scratch, beginTerm = () => Term.begin(store) } = options
    // Beginning a term ends that of another coordinator, so wrong usage and a catalog that cannot be read are found first.
    const kafka = kafkaAddresses(options, options.warn)
    if (!scratch && options.resume) await new Catalog(store, async () => {}).load()
    const coordinator = new Coordinator(options, kafka, scratch ? undefined : await beginTerm())
    try {
      if (!scratch) await coordinator.catalog.load()
      await coordinator.storages.retention.expire()
      if (!scratch) await coordinator.statements.load()
      // Compaction must know every statement that reads a table.
      coordinator.storages.retention.start()
      if (!scratch) coordinator.slots.start()
    } catch (error) {
      await coordinator.abandon()
      throw error
    }
    return coordinator
  }

  /** It has no term, no workers and nothing in the background, and so needs no closing. */
  static async #startDry(options: CoordinatorOptions): Promise<Coordinator> {
    const dry = { ...options, store: new OverlayStore(options.store), inform: undefined, warn() {} }
    const coordinator = new Coordinator(dry, kafkaAddresses(options, options.warn))
    if (!options.scratch) await coordinator.catalog.load()
    if (!options.scratch) await coordinator.statements.load()
    return coordinator
  }

  /** A coordinator that starts from what this one has now, and on which nothing takes effect. */
  async dryRun(): Promise<Coordinator> {
    if (this.isDryRun) return this
    const dry = await Coordinator.#startDry({ ...this.#options, scratch: false, isDryRun: true, warn() {} })
    // That of a scratch store is only in memory.
    const { contents } = this.catalog
    dry.catalog.contents = { ...contents, definitions: new Definitions(contents.definitions.all) }
    return dry
  }

  /** In an interactive session, an INSERT without a name never replaces another statement. */
  openSession(interactive = false): Session {
    return new Session(this, interactive)
  }

  startQuery(spec: QuerySpec): Query {
    const query = new Query(spec, this.#environment)
    this.queries.add(query)
    void query.job.ended.then(() => this.queries.delete(query))
    return query
  }

  /** Rejects once another coordinator has taken over the store. A store that is out of reach proves nothing. */
  async fenced(): Promise<never> {
    for (;;) {
      await sleep(TERM_CHECK_MS, undefined, { ref: false })
      try {
        await this.checkTerm()
      } catch (error) {
        if (isFenced(error)) throw error
      }
    }
  }

  /** Cancels the queries, and has each statement take a last checkpoint. */
  async close(): Promise<void> {
    await this.results.close()
    await Promise.all([this.statements.suspend(), ...[...this.queries].map(({ job }) => job.stop())])
    await Promise.all([this.storages.retention.close(), this.tables.close(), this.slots.close(true)])
    this.pool.close()
  }

  /** Ends all work without a checkpoint, for a coordinator that has lost its term. */
  async abandon(): Promise<void> {
    const jobs = [...this.queries].map(({ job }) => job)
    for (const statement of this.statements.list()) {
      jobs.push(...statement.jobs)
      statement.cancel()
    }
    const resultsEnded = this.results.close()
    const ended = jobs.map((job) => job.cancel())
    this.pool.close()
    await Promise.all([
      ...ended,
      resultsEnded,
      this.storages.retention.close(),
      this.tables.close(),
      this.slots.close(false),
    ])
  }
}

/** A rebuild reads tables as a statement of its own would. */
function rebuildOf({ rebuild }: StatementRecord): StatementRecord[] {
  return rebuild ? [{ ...rebuild.next, plan: rebuild.plan }] : []
}
