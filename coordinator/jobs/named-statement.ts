// One named INSERT: its record in the store, its job, and the rebuild that may run beside that.
import { type Failure, fromFailure, messageOf } from '../../shared/base/errors.js'
import { Mutex } from '../../shared/base/mutex.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { Activity } from '../activity/activity.js'
import { Rebuild } from '../changes/rebuild.js'
import { Settings } from '../session/settings.js'
import type { History } from './history.js'
import { type FinalStatus, Job, type JobEnvironment, type JobEvents, type JobSpec } from './job.js'
import type { StatementRecord, StatementRecords, TableChange } from './statement-records.js'

/** What all the statements of a coordinator share. */
export interface StatementHost {
  readonly records: StatementRecords
  readonly environment: JobEnvironment
  readonly tables: TableChanges
  /** On a server nobody waits for a statement's end, so only its log and its history can tell what has happened. */
  readonly isUnattended: boolean
  warn(statement: string, message: string): void
  inform?(statement: string, message: string): void
  /** Changes to one statement happen one after another. */
  exclusively<T>(statement: string, change: () => Promise<T>): Promise<T>
}

/** The catalog's part in the edit of a materialized table. Each can be done again after a crash. */
export interface TableChanges {
  prepare(change: TableChange): Promise<void>
  apply(change: TableChange): Promise<void>
  discard(change: TableChange): Promise<void>
}

export class NamedStatement {
  record: StatementRecord
  /** Absent if this coordinator has not run it. */
  job?: Job
  rebuild?: Rebuild
  /** Its job has stopped, or is stopping, only so that an edit can take its place. */
  isHandingOver?: boolean
  history: History
  readonly activity: Activity
  /** Resolves when the job has ended and the record says so. */
  settled: Promise<unknown> = Promise.resolve()
  readonly #host: StatementHost
  readonly #saves = new Mutex()
  readonly #cleanUps = new Mutex()
  #checkpoint?: Snapshot
  #isHalted = false

  constructor(record: StatementRecord, host: StatementHost) {
    this.record = record
    this.#host = host
    this.history = host.records.history(record, host.environment.term)
    const place = { store: host.records.store, stateId: record.lineage, term: host.environment.term }
    this.activity = new Activity(host.isUnattended ? place : undefined)
  }

  get records(): StatementRecords {
    return this.#host.records
  }

  get store(): ObjectStore {
    return this.#host.records.store
  }

  get jobs(): Job[] {
    return [this.job ?? [], this.rebuild?.job ?? []].flat()
  }

  exclusively<T>(change: () => Promise<T>): Promise<T> {
    return this.#host.exclusively(this.record.name, change)
  }

  /** Starts whichever of its job and its rebuild is wanted, and is not running. */
  launch(): void {
    const { status, rebuild } = this.record
    if (status === 'running' && this.job?.hasEnded !== false) this.launchJob()
    if (rebuild?.next.status === 'running' && this.rebuild?.job.hasEnded !== false)
      this.rebuild = new Rebuild(this, rebuild)
  }

  launchJob(): Job {
    const { takeover } = this.record
    this.#isHalted = false
    this.#checkpoint = undefined
    const checkpointed = (nodes: Snapshot): void => {
      this.#checkpoint = nodes
      if (this.record.takeover) this.concludeTakeover().catch((error) => this.#warnOfCleanUp(error))
    }
    const job = this.startJob(this.record, { takeover, checkpointed })
    this.job = job
    this.activity.follow(job)
    this.settled = job.ended
      .then((status) => this.#afterJob(job, status))
      .catch((error: unknown) =>
        this.#host.warn(this.record.name, `Its end could not be recorded. ${messageOf(error)}`),
      )
    return job
  }

  startJob(
    record: StatementRecord,
    { checkpointed, ...spec }: Partial<JobSpec> & Pick<JobEvents, 'checkpointed'>,
  ): Job {
    const { name, lineage: stateId, plan, settings } = record
    const warning = (message: string): void => this.warn(spec.isRebuild ? `In its rebuild: ${message}` : message)
    const log = this.records.checkpoints(record)
    const activity = spec.isRebuild ? undefined : this.activity
    const events: JobEvents = {
      rows() {},
      warning,
      checkpointed,
      runEnded: (run) => activity?.runEnded(run),
      failed: (failure) => activity?.failed(failure),
    }
    return new Job(
      { name, stateId, plan, settings: new Settings(settings), log, events, ...spec },
      this.#host.environment,
    )
  }

  async halt(): Promise<void> {
    await Promise.all([this.haltJob(), this.rebuild?.halt()])
  }

  async haltJob(): Promise<void> {
    this.#isHalted = true
    await this.job?.stop()
    await this.settled
  }

  /** Stops its job for `takeOver`, which starts the next. If it was running, it counts as running meanwhile. */
  async handOver<T>(takeOver: () => Promise<T>): Promise<T> {
    this.isHandingOver = this.job?.hasEnded === false
    try {
      await this.haltJob()
      return await takeOver()
    } finally {
      this.isHandingOver = false
    }
  }

  /** Stops without a last checkpoint, and waits for nothing. */
  cancel(): void {
    this.#isHalted = true
    void this.job?.cancel()
    void this.rebuild?.halt(true)
  }

  /** Resolves when it has ended, after any rebuild, and throws if either has failed. */
  async finished(): Promise<void> {
    const known = this.record.editFailure
    for (let job, rebuild; job !== this.job || rebuild !== this.rebuild;) {
      job = this.job
      rebuild = this.rebuild
      await rebuild?.ended
      const { editFailure } = this.record
      if (editFailure && editFailure !== known) throw fromFailure(editFailure)
      if (job === this.job) await this.settled
      // A job is also stopped to be replaced, and the new one is there once that change is over.
      await this.exclusively(async () => {})
    }
    if (this.record.failure) throw fromFailure(this.record.failure)
  }

  async latestCheckpoint(): Promise<Snapshot> {
    if (this.#checkpoint && this.job?.hasEnded === false) return this.#checkpoint
    const log = this.job?.spec.log ?? this.records.checkpoints(this.record)
    return (await log.newest())?.nodes ?? {}
  }

  /** Changes the record, in the store first. */
  update(change: (record: StatementRecord) => Partial<StatementRecord>): Promise<void> {
    return this.#saves.run(async () => {
      const record = { ...this.record, ...change(this.record) }
      if (record.failure?.code !== 'fenced') await this.#save(record)
      this.record = record
    })
  }

  /** Makes it another query's record. No job of the statement may be running. Its history stays. */
  replace(record: StatementRecord): Promise<void> {
    return this.#saves.run(async () => {
      await this.#save(record)
      if (record.lineage !== this.record.lineage) {
        this.history = await this.history.movedTo(record.lineage)
        await this.activity.moveTo(record.lineage)
      }
      this.record = record
      this.job = undefined
      if (!record.rebuild) this.rebuild = undefined
    })
  }

  /** Once the new plan has a checkpoint of its own, there is no way back, and what only the old one needed goes. */
  concludeTakeover(): Promise<void> {
    return this.#cleanUps.run(async () => {
      const { takeover, lineage } = this.record
      if (!takeover || (await this.#isTakingOver())) return
      await this.#host.environment.term?.check()
      if (takeover.table) await this.#host.tables.apply(takeover.table)
      if (takeover.previous && takeover.previous.lineage !== lineage) await this.#deleteState(takeover.previous)
      await this.update(() => ({ takeover: undefined }))
    })
  }

  /** Goes back to the statement before the edit, if the new plan has no checkpoint yet. Its job must have ended. */
  async undoTakeover(editFailure?: Failure): Promise<boolean> {
    await this.concludeTakeover()
    const { record } = this
    const previous = record.takeover?.previous
    if (!previous) return false
    await this.replace({ ...previous, editFailure })
    if (previous.lineage !== record.lineage) await this.#deleteState(record)
    return true
  }

  /** Ends the rebuild, and deletes all that it has built. */
  async discardRebuild(editFailure?: Failure): Promise<void> {
    const { rebuild } = this.record
    if (!rebuild) return
    await this.rebuild?.halt(true)
    await this.update(() => ({ rebuild: undefined, editFailure }))
    this.rebuild = undefined
    await this.#deleteState(rebuild.next)
    if (rebuild.table) await this.#host.tables.discard(rebuild.table)
  }

  async failRebuild(rebuild: Rebuild, failure: Failure): Promise<void> {
    if (failure.code === 'fenced') return
    const discard = async (): Promise<void> => {
      if (this.rebuild !== rebuild) return
      await this.discardRebuild(failure)
      this.warn(`Its rebuild has failed, and it goes on with the old query. ${failure.message}`)
    }
    await this.exclusively(discard).catch((error) => this.#warnOfCleanUp(error))
  }

  /** After a swap that could not be stored. */
  restartRebuild(): void {
    this.rebuild = new Rebuild(this, this.record.rebuild!)
  }

  /** Resolves when neither its history nor its activity is being written. */
  async recorded(): Promise<void> {
    await Promise.all([this.history.settled(), this.activity.settled()])
  }

  note(message: string): void {
    if (!this.#host.isUnattended) return
    this.history.add(message)
    this.#host.inform?.(this.record.name, message)
  }

  warn(message: string): void {
    this.#host.warn(this.record.name, message)
    if (this.#host.isUnattended) this.history.add(message)
  }

  async #afterJob(job: Job, status: FinalStatus): Promise<void> {
    const failure = status === 'failed' ? job.failures.at(-1) : undefined
    if (failure?.code !== 'fenced') {
      if (failure && (await this.undoTakeover(failure))) {
        this.note(`Its edit could not start, so it keeps the old query. ${failure.message}`)
        if (this.record.status === 'running' && !this.#isHalted) this.launchJob()
        return
      }
      await this.concludeTakeover().catch((error) => this.#warnOfCleanUp(error))
    }
    const fate = failure?.code === 'fenced' ? 'It no longer runs here.' : 'It has failed.'
    if (failure && this.#host.isUnattended) this.warn(`${fate} ${failure.message}`)
    if (status === 'completed') this.note('It has completed.')
    // A job that has stopped is recorded as still wanted, since a shutdown stops jobs too. `stop` records it as stopped.
    await this.update(({ committedEpoch }) => ({
      status: status === 'stopped' ? 'running' : status,
      committedEpoch: job.committedEpoch ?? committedEpoch,
      failure,
    }))
  }

  async #isTakingOver(): Promise<boolean> {
    return (await this.records.checkpoints(this.record).epochs()).at(-1) === this.record.takeover?.after
  }

  async #deleteState(record: StatementRecord): Promise<void> {
    await this.records.deleteState(record)
    await this.#host.environment.deleted?.(record)
  }

  async #save(record: StatementRecord): Promise<void> {
    await this.#host.environment.term?.check()
    await this.records.save(record)
  }

  #warnOfCleanUp(error: unknown): void {
    this.#host.warn(
      this.record.name,
      `What its edit has left behind could not be cleared away yet. ${messageOf(error)}`,
    )
  }
}
