import { randomBytes } from 'node:crypto'
import { fromFailure, messageOf, MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import { Settings } from '../session/settings.js'
import { type FinalStatus, Job, type JobEnvironment, type JobStatus } from './job.js'
import { openSavepoint, writeSavepoint } from './savepoints.js'
import type { StatementRecord, StatementRecords } from './statement-records.js'
import { checkUpgrade } from './upgrade.js'

const SAVEPOINT = 'execution.state-recovery.path'

/** A named INSERT: its record in the store, and its job if this coordinator has run it. */
export interface NamedStatement {
  record: StatementRecord
  job?: Job
  /** Resolves when the job has ended and the record says so. */
  settled: Promise<unknown>
}

export interface Submission {
  readonly name: string
  readonly sql: string
  readonly plan: Plan
  readonly settings: Settings
  readonly notify: (message: string) => void
}

export function statusOf({ record, job }: NamedStatement): JobStatus {
  return job?.status ?? (record.status === 'running' ? 'stopped' : record.status)
}

/** The statements of a store. Changes to one statement happen one after another. */
export class Statements {
  readonly #records: StatementRecords
  readonly #environment: JobEnvironment
  readonly #warn: (statement: string, message: string) => void
  readonly #all = new Map<string, NamedStatement>()
  readonly #turns = new Map<string, Promise<unknown>>()
  /** On a server nobody waits for a statement's end, so only its log can tell of a failure. */
  #unattended = false

  constructor(
    records: StatementRecords,
    environment: JobEnvironment,
    warn: (statement: string, message: string) => void,
  ) {
    this.#records = records
    this.#environment = environment
    this.#warn = warn
  }

  async load(resume: boolean): Promise<void> {
    this.#unattended = resume
    for (const record of await this.#records.all()) {
      const statement = { record, settled: Promise.resolve() }
      this.#all.set(record.name, statement)
      if (resume && record.status === 'running') this.#launch(statement)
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
  submit({ name, sql, plan, settings, notify }: Submission): Promise<NamedStatement> {
    return this.#inTurn(name, async () => {
      const old = this.#all.get(name)
      const samePlan = old !== undefined && fingerprint(old.record.plan) === fingerprint(plan)
      const sameStart = old?.record.settings[SAVEPOINT] === settings.values[SAVEPOINT]
      if (old && samePlan && sameStart && statusOf(old) === 'completed') {
        notify(`The statement ${name} has already completed. To run it again, delete it first.`)
        return old
      }
      const active = old?.job?.hasEnded === false
      if (old && active && samePlan && fingerprint(old.record.settings) === fingerprint(settings.given)) {
        notify(`The statement ${name} is already running.`)
        return old
      }
      // A script that names a savepoint may run again, and must then go on from where it has got to since.
      const path = settings.values[SAVEPOINT]
      const savepoint = path === undefined || sameStart ? undefined : await openSavepoint(path, this.#records.store)
      const goesOn =
        !savepoint &&
        old &&
        statusOf(old) !== 'completed' &&
        (await this.#records.checkpoints(old.record).epochs()).length > 0
      if (savepoint)
        checkUpgrade(`The statement ${name} starts from a savepoint.`, savepoint.plan, plan, settings, notify)
      else if (goesOn && !samePlan)
        checkUpgrade(`The statement ${name} has changed.`, old.record.plan, plan, settings, notify)
      else if (goesOn) notify(`The statement ${name} goes on from its last checkpoint.`)

      const lineage = goesOn ? old.record.lineage : randomBytes(16).toString('hex')
      await savepoint?.copyInto(this.#records.store, this.#records.checkpoints({ lineage }))
      if (old) await this.#halt(old)
      const createdAt = goesOn ? old.record.createdAt : Date.now()
      const record = { name, sql, lineage, plan, settings: settings.given, createdAt, status: 'running' } as const
      await this.#save(record)
      if (old && !goesOn) await this.#records.deleteState(old.record)
      const statement = { record, settled: Promise.resolve() }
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

  stop(name: string): Promise<void> {
    return this.#inTurn(name, async () => {
      const statement = this.get(name)
      await this.#halt(statement)
      if (statement.record.status === 'running') await this.#update(statement, 'stopped')
    })
  }

  /** `from` is the epoch of an older checkpoint. What was written since then is written again. */
  resume(name: string, from?: number): Promise<NamedStatement> {
    return this.#inTurn(name, async () => {
      const statement = this.get(name)
      const status = statusOf(statement)
      if (from === undefined && status !== 'stopped' && status !== 'failed') return statement
      const log = this.#records.checkpoints(statement.record)
      if (from !== undefined) await log.read(from)
      await this.#halt(statement)
      if (from !== undefined) await log.rewind(from)
      await this.#update(statement, 'running')
      return this.#start(statement)
    })
  }

  /** Copies the statement's state as of now, into the store's `savepoints` folder. Gives where it is. */
  savepoint(name: string): Promise<string> {
    return this.#inTurn(name, async () => {
      const { record, job } = this.get(name)
      const { store } = this.#records
      const log = job?.spec.log ?? this.#records.checkpoints(record)
      await job?.checkpointNow()
      return log.holding(async () => {
        const committed = job?.committedEpoch ?? record.committedEpoch
        const epoch = job?.hasEnded === false ? committed : (await log.epochs()).at(-1)
        const manifest = epoch === undefined ? undefined : await log.read(epoch)
        if (!manifest || manifest.final) throw new MillraceError('not-found', `${name} has no state to save.`)
        if (epoch !== committed) {
          const hint = `Let it commit first: millrace statements resume ${name}.`
          throw new MillraceError(
            'invalid-query',
            `The output of the last checkpoint of ${name} may not be committed.`,
            { hint },
          )
        }
        const { sql, plan, lineage } = record
        const savepoint = { statement: name, sql, plan, takenAt: manifest.takenAt, nodes: manifest.nodes }
        return writeSavepoint(savepoint, store, `${store.location}/savepoints/${lineage}-${Date.now()}`)
      })
    })
  }

  delete(name: string): Promise<void> {
    return this.#inTurn(name, async () => {
      const statement = this.get(name)
      await this.#halt(statement)
      await this.#environment.term?.check()
      await this.#records.delete(statement.record)
      this.#all.delete(name)
    })
  }

  /** Stops every job with a last checkpoint. The records still say `running`, for the next coordinator. */
  async suspend(): Promise<void> {
    await Promise.all(this.list().map((statement) => this.#inTurn(statement.record.name, () => this.#halt(statement))))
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
    const events = { rows: () => {}, warning: (message: string) => this.#warn(name, message) }
    const spec = {
      name,
      stateId,
      plan,
      settings: new Settings(settings),
      log: this.#records.checkpoints({ lineage: stateId }),
      events,
    }
    const job = (statement.job = new Job(spec, this.#environment))
    void job.ended.then((status) => {
      if (status === 'failed' && this.#unattended) this.#warn(name, `It has failed. ${job.failures.at(-1)!.message}`)
    })
    // Whoever stops a job says whether it stays stopped.
    statement.settled = job.ended
      .then((status) => this.#update(statement, status === 'stopped' ? 'running' : status))
      .catch((error: unknown) => this.#warn(name, `Its end could not be recorded. ${messageOf(error)}`))
    return job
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

  #inTurn<T>(name: string, action: () => Promise<T>): Promise<T> {
    const result = (this.#turns.get(name) ?? Promise.resolve()).then(action)
    const turn: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.#turns.get(name) === turn && this.#turns.delete(name))
    this.#turns.set(name, turn)
    return result
  }
}
