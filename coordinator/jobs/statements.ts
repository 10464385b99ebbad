import { randomBytes } from 'node:crypto'
import { fromFailure, messageOf, MillraceError } from '../../shared/base/errors.js'
import { KeyedMutex } from '../../shared/base/mutex.js'
import { suggest } from '../../shared/base/suggest.js'
import { Settings } from '../session/settings.js'
import type { History } from './history.js'
import { type FinalStatus, Job, type JobEnvironment, type JobStatus } from './job.js'
import { saveStatement } from './savepoints.js'
import type { StatementRecord, StatementRecords } from './statement-records.js'
import { chooseStart, type Submission } from './submission.js'

/** A named INSERT: its record in the store, and its job if this coordinator has run it. */
export interface NamedStatement {
  record: StatementRecord
  job?: Job
  readonly history: History
  /** Resolves when the job has ended and the record says so. */
  settled: Promise<unknown>
}

export type { Submission }

export function statusOf({ record, job }: Pick<NamedStatement, 'record' | 'job'>): JobStatus {
  return job?.status ?? (record.status === 'running' ? 'stopped' : record.status)
}

/** The statements of a store. Changes to one statement happen one after another. */
export class Statements {
  readonly #records: StatementRecords
  readonly #environment: JobEnvironment
  readonly #warn: (statement: string, message: string) => void
  readonly #all = new Map<string, NamedStatement>()
  readonly #locks = new KeyedMutex()
  readonly #inform?: (statement: string, message: string) => void
  /** On a server nobody waits for a statement's end, so only its log and its history can tell what has happened. */
  #unattended = false

  constructor(
    records: StatementRecords,
    environment: JobEnvironment,
    warn: (statement: string, message: string) => void,
    inform?: (statement: string, message: string) => void,
  ) {
    this.#inform = inform
    this.#records = records
    this.#environment = environment
    this.#warn = warn
  }

  async load(resume: boolean): Promise<void> {
    this.#unattended = resume
    for (const record of await this.#records.all()) {
      const statement = {
        record,
        history: this.#records.history(record, this.#environment.term),
        settled: Promise.resolve(),
      }
      this.#all.set(record.name, statement)
      if (record.unreadable) this.#warn(record.name, record.failure!.message)
      if (!resume || record.status !== 'running') continue
      statement.history.add('It was taken up by a new coordinator.')
      this.#launch(statement)
    }
  }

  list(): NamedStatement[] {
    return [...this.#all.values()]
  }

  find(name: string): NamedStatement | undefined {
    return this.#all.get(name)
  }

  get(name: string): NamedStatement {
    const found = this.#all.get(name)
    if (found) return found
    throw new MillraceError('not-found', `There is no statement named '${name}'.`, {
      hint: suggest(name, this.#all.keys()),
    })
  }

  /** Starts a statement. One of the same name is left alone if it is the same, and otherwise hands over its state. */
  submit(submission: Submission): Promise<NamedStatement> {
    const { name, sql, plan, settings } = submission
    return this.#locks.run(name, async () => {
      const old = this.#all.get(name)
      if (old) requireReadable(old)
      const start = await chooseStart(submission, old && { record: old.record, status: statusOf(old) }, this.#records)
      if (start.kind === 'nothing') return old!

      const continued = start.kind === 'checkpoint' ? old!.record : undefined
      const record: StatementRecord = {
        name,
        sql,
        lineage: continued?.lineage ?? randomBytes(16).toString('hex'),
        plan,
        settings: settings.given,
        createdAt: continued?.createdAt ?? Date.now(),
        status: 'running',
      }
      if (start.kind === 'savepoint')
        await start.savepoint.copyInto(this.#records.store, this.#records.checkpoints(record))
      if (old) await this.#halt(old)
      await this.#save(record)
      if (old && !continued) {
        await old.history.settled()
        await this.#records.deleteState(old.record)
      }
      const history = continued ? old!.history : this.#records.history(record, this.#environment.term)
      const statement = { record, history, settled: Promise.resolve() }
      if (!old) this.#note(statement, 'It was started.')
      else
        this.#note(
          statement,
          `It was replaced, and ${continued ? 'goes on from its last checkpoint' : 'does not keep its state'}.`,
        )
      this.#all.set(name, statement)
      return this.#start(statement)
    })
  }

  /** Resolves when the statement has ended, and throws if it failed. */
  async finished(name: string): Promise<void> {
    const statement = this.get(name)
    await statement.settled
    if (statement.record.failure) throw fromFailure(statement.record.failure)
  }

  /** With `now`, it takes no last checkpoint, and does not wait for another command that is waiting for one. */
  stop(name: string, now = false): Promise<void> {
    if (now) void this.find(name)?.job?.cancel()
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      if (now) void statement.job?.cancel()
      await this.#halt(statement)
      if (statement.record.status !== 'running') return
      await this.#update(statement, 'stopped')
      this.#note(statement, now ? 'It was stopped without a last checkpoint.' : 'It was stopped.')
    })
  }

  /** `from` is the epoch of an older checkpoint. What was written since then is written again. */
  resume(name: string, from?: number): Promise<NamedStatement> {
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      requireReadable(statement)
      const status = statusOf(statement)
      if (from === undefined && status !== 'stopped' && status !== 'failed') return statement
      const log = this.#records.checkpoints(statement.record)
      if (from !== undefined) await log.read(from)
      await this.#halt(statement)
      if (from !== undefined) await log.rewind(from)
      await this.#update(statement, 'running')
      this.#note(statement, from === undefined ? 'It was resumed.' : `It was resumed from checkpoint ${from}.`)
      return this.#start(statement)
    })
  }

  /** Copies the statement's state as of now, into the store's `savepoints` folder. Gives where it is. */
  savepoint(name: string): Promise<string> {
    return this.#locks.run(name, async () => {
      const { record, job } = this.get(name)
      return saveStatement(record, job, this.#records)
    })
  }

  /** It takes no last checkpoint, since that would be deleted. */
  delete(name: string): Promise<void> {
    void this.find(name)?.job?.cancel()
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      void statement.job?.cancel()
      await this.#halt(statement)
      await statement.history.settled()
      await this.#environment.term?.check()
      await this.#records.delete(statement.record)
      this.#all.delete(name)
      await this.#environment.deleted?.(statement.record)
      this.#inform?.(name, 'It was deleted.')
    })
  }

  /** Stops every job with a last checkpoint. The records still say `running`, for the next coordinator. */
  async suspend(): Promise<void> {
    await Promise.all(
      this.list().map((statement) => this.#locks.run(statement.record.name, () => this.#halt(statement))),
    )
    await Promise.all(this.list().map(({ history }) => history.settled()))
  }

  async #start(statement: NamedStatement): Promise<NamedStatement> {
    const job = this.#launch(statement)
    await job.started()
    if (job.status !== 'failed') return statement
    await statement.settled
    throw fromFailure(job.failures.at(-1)!)
  }

  #launch(statement: NamedStatement): Job {
    const { name, lineage: stateId, plan, settings } = statement.record
    const warning = (message: string): void => {
      this.#warn(name, message)
      if (this.#unattended) statement.history.add(message)
    }
    const events = { rows: () => {}, warning }
    const spec = {
      name,
      stateId,
      plan,
      settings: new Settings(settings),
      log: this.#records.checkpoints({ lineage: stateId }),
      events,
    }
    const job = new Job(spec, this.#environment)
    statement.job = job
    void job.ended.then((status) => {
      if (status === 'failed' && this.#unattended) warning(`It has failed. ${job.failures.at(-1)!.message}`)
      if (status === 'completed') this.#note(statement, 'It has completed.')
    })
    // A job that has stopped is recorded as still wanted, since a shutdown stops jobs too. `stop` records it as stopped.
    statement.settled = job.ended
      .then((status) => this.#update(statement, status === 'stopped' ? 'running' : status))
      .catch((error: unknown) => this.#warn(name, `Its end could not be recorded. ${messageOf(error)}`))
    return job
  }

  #note({ record, history }: NamedStatement, message: string): void {
    if (!this.#unattended) return
    history.add(message)
    this.#inform?.(record.name, message)
  }

  async #halt(statement: NamedStatement): Promise<void> {
    await statement.job?.stop()
    await statement.settled
  }

  async #update(statement: NamedStatement, status: 'running' | FinalStatus): Promise<void> {
    const { job } = statement
    const committedEpoch = job?.committedEpoch ?? statement.record.committedEpoch
    const record = {
      ...statement.record,
      status,
      committedEpoch,
      failure: status === 'failed' ? job?.failures.at(-1) : undefined,
    }
    if (record.failure?.code !== 'fenced') await this.#save(record)
    statement.record = record
  }

  async #save(record: StatementRecord): Promise<void> {
    await this.#environment.term?.check()
    await this.#records.save(record)
  }
}

/** Starting afresh in its place would write everything again, so that takes a deletion first. */
function requireReadable({ record }: NamedStatement): void {
  if (record.unreadable) throw fromFailure(record.failure!)
}
