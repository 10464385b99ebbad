import { setTimeout as sleep } from 'node:timers/promises'
import type { ConnectorDirectory } from '../shared/contract/connector.js'
import type { KafkaAddresses } from '../shared/managed/storage.js'
import type { ObjectStore } from '../shared/store/object-store.js'
import { Catalog } from './catalog/catalog.js'
import type { TableUpkeep } from './catalog/compaction.js'
import { kafkaAddresses, type KafkaFlags } from './catalog/kafka-flags.js'
import { Storages } from './catalog/storages.js'
import type { JobEnvironment } from './jobs/job.js'
import { neededOffsets } from './jobs/needed-offsets.js'
import { Query, type QuerySpec } from './jobs/query.js'
import { Scheduler } from './jobs/scheduler.js'
import { StatementRecords } from './jobs/statement-records.js'
import { Statements } from './jobs/statements.js'
import { isFenced, Term } from './jobs/term.js'
import { WorkerPool } from './jobs/worker-pool.js'
import { SharedResults } from './live/shared-results.js'
import { MemoryStore } from './memory-store.js'
import { ReplicationSlots } from './replication-slots.js'
import { Session } from './session/session.js'
import { Tables } from './tables/tables.js'

export interface CoordinatorOptions extends KafkaFlags {
  readonly store: ObjectStore
  /** The store is a scratch folder that goes with the process, so only checkpoints are written to it. */
  readonly scratch?: boolean
  readonly connectors: ConnectorDirectory
  /** Starts the statements that were running when the last coordinator ended. */
  readonly resume: boolean
  /** Waits for this process's turn at the store. By default it takes the store over at once. */
  readonly beginTerm?: () => Promise<Term>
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
  readonly #environment: JobEnvironment

  private constructor(options: CoordinatorOptions, kafka?: KafkaAddresses, term?: Term) {
    const { store, parallelism, batchRows = 1024, settleMs = 3000 } = options
    this.connectors = options.connectors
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
      deleted: (record) => this.slots.drop(record),
    }
    this.tables = new Tables(store, this.checkTerm, options.warn)
    const records = new StatementRecords(store)
    const upkeep: TableUpkeep = {
      maintain: (table) => this.tables.maintain(table),
      remove: (storage) => this.tables.remove(storage),
      neededOffsets: (storage) =>
        neededOffsets(
          storage,
          this.statements.list().map(({ record }) => record),
          records,
        ),
    }
    this.slots = new ReplicationSlots({
      records,
      connectors: this.connectors,
      statements: () => this.statements.list().map(({ record }) => record),
      checkTerm: this.checkTerm,
      warn: options.warn,
    })
    this.catalog = new Catalog(options.scratch ? new MemoryStore() : store, this.checkTerm)
    this.storages = new Storages(this.catalog, store, kafka, upkeep, options.warn)
    this.statements = new Statements(records, this.#environment, options.warn, options.inform)
  }

  static async start(options: CoordinatorOptions): Promise<Coordinator> {
    const { store, scratch, beginTerm = () => Term.begin(store) } = options
    // Beginning a term ends that of another coordinator, so wrong usage and a catalog that cannot be read are found first.
    const kafka = kafkaAddresses(options, options.warn)
    if (!scratch && options.resume) await new Catalog(store, async () => {}).load()
    const coordinator = new Coordinator(options, kafka, scratch ? undefined : await beginTerm())
    try {
      if (!scratch) await coordinator.catalog.load()
      await coordinator.storages.retention.expire()
      if (!scratch) await coordinator.statements.load(options.resume)
      // Compaction must know every statement that reads a table.
      coordinator.storages.retention.start()
      if (!scratch) coordinator.slots.start()
    } catch (error) {
      await coordinator.abandon()
      throw error
    }
    return coordinator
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
    const jobs = [...this.statements.list(), ...this.queries].flatMap(({ job }) => job ?? [])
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
