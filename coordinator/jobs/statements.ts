import { randomBytes } from 'node:crypto'
import { fromFailure, MillraceError } from '../../shared/base/errors.js'
import { KeyedMutex } from '../../shared/base/mutex.js'
import { suggest } from '../../shared/base/suggest.js'
import type { ConnectorDirectory } from '../../shared/contract/connector.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { Edit } from '../changes/edit.js'
import { withoutWatermarks } from '../changes/watermarks.js'
import type { Job, JobStatus } from './job.js'
import { NamedStatement, type StatementHost } from './named-statement.js'
import { saveStatement } from './savepoints.js'
import type { Handover, StatementRecord } from './statement-records.js'
import { chooseStart, type Start, type Submission } from './submission.js'

export type { NamedStatement, Submission }

export interface StatementsOptions extends Omit<StatementHost, 'exclusively'> {
  readonly connectors: ConnectorDirectory
  /** Statements are checked and recorded, and nothing runs. */
  readonly isDryRun: boolean
}

export interface Resumption {
  /** The epoch of an older checkpoint. What was written since then is written again. */
  readonly from?: number
  readonly resetWatermarks?: boolean
}

export function statusOf({
  record,
  job,
  isHandingOver,
}: Pick<NamedStatement, 'record' | 'job' | 'isHandingOver'>): JobStatus {
  if (isHandingOver && record.status === 'running') return 'running'
  return job?.status ?? (record.status === 'running' ? 'stopped' : record.status)
}

/** The statements of a store. Changes to one statement happen one after another. */
export class Statements {
  readonly #host: StatementHost & StatementsOptions
  readonly #all = new Map<string, NamedStatement>()
  readonly #locks = new KeyedMutex()

  constructor(options: StatementsOptions) {
    this.#host = { ...options, exclusively: (name, change) => this.#locks.run(name, change) }
  }

  /** A server also starts those that were running. */
  async load(): Promise<void> {
    const { records, isUnattended, isDryRun } = this.#host
    for (const record of await records.all()) {
      const statement = new NamedStatement(record, this.#host)
      this.#all.set(record.name, statement)
      if (record.unreadable) this.#host.warn(record.name, record.failure!.message)
      await statement.concludeTakeover()
      if (!isUnattended || isDryRun) continue
      if (record.status === 'running') statement.history.add('It was taken up by a new coordinator.')
      statement.launch()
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

  /** In a dry run on a server, that is how the server has it. */
  isRunning(statement: NamedStatement): boolean {
    const { isDryRun, isUnattended } = this.#host
    return isDryRun ? isUnattended && statement.record.status === 'running' : statement.job?.hasEnded === false
  }

  /** Starts a statement. One of the same name is left alone if it is the same, and otherwise hands over its state. */
  submit(submission: Submission, notify: (message: string) => void): Promise<NamedStatement> {
    const { records, connectors, isDryRun } = this.#host
    return this.#locks.run(submission.name, async () => {
      const old = this.#all.get(submission.name)
      if (old) await this.#prepareForEdit(old, submission)
      const status = old && (isDryRun && this.isRunning(old) ? 'running' : statusOf(old))
      const start = await chooseStart(submission, old && { record: old.record, status: status! }, records, connectors)
      const endsRebuild = old?.record.rebuild !== undefined && start.kind !== 'rebuilding'
      const account = [...(endsRebuild ? [`The rebuild of ${submission.name} is cancelled.`] : []), ...start.account]
      if (isDryRun) {
        for (const line of start.kind === 'afresh' ? [`The statement ${submission.name} starts afresh.`] : account)
          notify(line)
        return this.#pretend(submission)
      }
      if (endsRebuild) await old.discardRebuild()
      const statement = await this.#carryOut(start, submission, old)
      for (const line of account) notify(line)
      return statement
    })
  }

  /** Resolves when the statement has ended, and throws if it failed. */
  finished(name: string): Promise<void> {
    return this.get(name).finished()
  }

  /** With `now`, it takes no last checkpoint, and does not wait for another command that is waiting for one. */
  stop(name: string, now = false): Promise<void> {
    if (now) this.find(name)?.cancel()
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      if (now) statement.cancel()
      await statement.halt()
      const { status, rebuild } = statement.record
      if (status !== 'running' && rebuild?.next.status !== 'running') return
      await statement.update((record) => withStatus(record, 'running', 'stopped'))
      statement.note(now ? 'It was stopped without a last checkpoint.' : 'It was stopped.')
    })
  }

  resume(name: string, { from, resetWatermarks }: Resumption = {}): Promise<NamedStatement> {
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      requireReadable(statement)
      const status = statusOf(statement)
      if (from === undefined && !resetWatermarks && status !== 'stopped' && status !== 'failed') {
        await statement.update((record) => withStatus(record, 'stopped', 'running'))
        if (!this.#host.isDryRun) statement.launch()
        return statement
      }
      const log = this.#host.records.checkpoints(statement.record)
      if (from !== undefined) await log.read(from)
      await statement.haltJob()
      if (from !== undefined || resetWatermarks) await statement.undoTakeover()
      if (from !== undefined) await log.rewind(from)
      const latest = resetWatermarks ? await log.newest() : undefined
      const reset = latest && { takeover: { after: latest.epoch, nodes: withoutWatermarks(latest.nodes) } }
      await statement.update((record) => ({ ...withStatus(record, 'stopped', 'running'), ...RUNNING, ...reset }))
      statement.note(
        `It was resumed${from === undefined ? '' : ` from checkpoint ${from}`}${reset ? ', with its watermarks reset' : ''}.`,
      )
      return this.#start(statement)
    })
  }

  cancelRebuild(name: string): Promise<void> {
    void this.find(name)?.rebuild?.halt(true)
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      if (!statement.record.rebuild) throw new MillraceError('not-found', `The statement ${name} is not being rebuilt.`)
      await statement.discardRebuild()
      statement.note('Its rebuild was cancelled.')
    })
  }

  /** Copies the statement's state as of now, into the store's `savepoints` folder. Gives where it is. */
  savepoint(name: string): Promise<string> {
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      await statement.concludeTakeover()
      if (statement.record.takeover) {
        throw new MillraceError('invalid-query', `The edit of ${name} has no checkpoint of its own yet.`, {
          hint: 'Try again once it is running.',
        })
      }
      const location = await saveStatement(statement.record, statement.job, this.#host.records)
      statement.note('A savepoint of it was taken.')
      return location
    })
  }

  /** It takes no last checkpoint, since that would be deleted. */
  delete(name: string): Promise<void> {
    this.find(name)?.cancel()
    return this.#locks.run(name, async () => {
      const statement = this.get(name)
      statement.cancel()
      await statement.halt()
      await statement.discardRebuild()
      await statement.recorded()
      await this.#host.environment.term?.check()
      await this.#host.records.delete(statement.record)
      this.#all.delete(name)
      await this.#host.environment.deleted?.(statement.record)
      this.#host.inform?.(name, 'It was deleted.')
    })
  }

  /** Stops every job with a last checkpoint. The records still say `running`, for the next coordinator. */
  async suspend(): Promise<void> {
    await Promise.all(this.list().map((statement) => statement.exclusively(() => statement.halt())))
    await Promise.all(this.list().map((statement) => statement.recorded()))
  }

  /** An earlier edit that has no checkpoint yet is finished if it is the same, and otherwise taken back. */
  async #prepareForEdit(old: NamedStatement, { sql }: Submission): Promise<void> {
    requireReadable(old)
    await old.concludeTakeover()
    if (!old.record.takeover || old.record.sql === sql) return
    const wasRunning = this.isRunning(old)
    await old.haltJob()
    await old.undoTakeover()
    if (wasRunning && !this.#host.isDryRun) old.launch()
  }

  async #carryOut(start: Start, submission: Submission, old: NamedStatement | undefined): Promise<NamedStatement> {
    const { records, tables } = this.#host
    const { table } = submission
    switch (start.kind) {
      case 'nothing':
        if (table) await tables.apply(table)
        return old!
      case 'rebuilding':
        await old!.update((record) => withStatus(record, 'stopped', 'running'))
        return this.#startRebuild(old!)
      case 'resume':
        await old!.haltJob()
        await old!.replace({ ...recordOf(submission, old!.record), takeover: old!.record.takeover })
        if (table) await tables.apply(table)
        old!.note('It was replaced, and goes on from its last checkpoint.')
        return this.#start(old!)
      case 'afresh':
        return this.#startAnew(recordOf(submission), submission, old)
      case 'savepoint': {
        const record = recordOf(submission)
        const nodes = await start.savepoint.copyInto(records.store, records.checkpoints(record))
        return this.#startAnew({ ...record, takeover: { after: 1, ...start.edit.handover(nodes) } }, submission, old)
      }
      case 'edit':
        return start.edit.kind === 'rebuild'
          ? this.#rebuild(old!, submission, start.edit)
          : this.#takeOver(old!, submission, start.edit.handover)
    }
  }

  async #startAnew(record: StatementRecord, { table }: Submission, old?: NamedStatement): Promise<NamedStatement> {
    const statement = old ?? new NamedStatement(record, this.#host)
    await old?.haltJob()
    const replaced = old?.record
    await statement.replace(record)
    this.#all.set(record.name, statement)
    if (replaced) await this.#host.records.deleteState(replaced)
    if (table) await this.#host.tables.apply(table)
    statement.note(replaced ? 'It was replaced, and does not keep its state.' : 'It was started.')
    return this.#start(statement)
  }

  async #takeOver(
    statement: NamedStatement,
    submission: Submission,
    handover: (checkpoint: Snapshot) => Handover,
  ): Promise<NamedStatement> {
    const wasRunning = this.isRunning(statement)
    await statement.handOver(async () => {
      try {
        await statement.undoTakeover()
        const previous = statement.record
        const { epoch, nodes, final } = (await this.#host.records.checkpoints(previous).newest())!
        const takeover = { after: epoch, ...(final ? { nodes } : handover(nodes)), previous, table: submission.table }
        await statement.replace({ ...recordOf(submission, previous), takeover })
      } catch (error) {
        if (wasRunning) statement.launch()
        throw error
      }
    })
    statement.note('It was replaced, and goes on from its last checkpoint.')
    return this.#start(statement)
  }

  async #rebuild(
    statement: NamedStatement,
    submission: Submission,
    { rebuild }: Extract<Edit, { kind: 'rebuild' }>,
  ): Promise<NamedStatement> {
    const { table } = submission
    const next = { ...recordOf(submission), createdAt: statement.record.createdAt }
    if (table) await this.#host.tables.prepare(table)
    await statement.update(() => ({ rebuild: { ...rebuild, next, table }, editFailure: undefined }))
    statement.note('It is being rebuilt with a new query.')
    return this.#startRebuild(statement)
  }

  async #startRebuild(statement: NamedStatement): Promise<NamedStatement> {
    statement.launch()
    const { job } = statement.rebuild!
    await job.started()
    if (job.status !== 'failed') return statement
    await statement.discardRebuild()
    throw failureOf(job)
  }

  async #start(statement: NamedStatement): Promise<NamedStatement> {
    if (this.#host.isDryRun) return statement
    statement.launch()
    const { job, settled } = statement
    await job!.started()
    if (job!.status !== 'failed') return statement.concludeTakeover().then(() => statement)
    await settled
    throw failureOf(job!)
  }

  /** Later statements of the script then find this one, and its table as it would be. */
  async #pretend(submission: Submission): Promise<NamedStatement> {
    const statement = this.#all.get(submission.name) ?? new NamedStatement(recordOf(submission), this.#host)
    this.#all.set(submission.name, statement)
    if (submission.table) await this.#host.tables.prepare(submission.table)
    if (submission.table) await this.#host.tables.apply(submission.table)
    return statement
  }
}

const RUNNING = { status: 'running', failure: undefined } as const

/** With `continued`, it goes on under that statement's state id. */
function recordOf({ name, sql, plan, settings, script }: Submission, continued?: StatementRecord): StatementRecord {
  return {
    name,
    sql,
    script,
    lineage: continued?.lineage ?? randomBytes(16).toString('hex'),
    plan,
    settings: settings.given,
    createdAt: continued?.createdAt ?? Date.now(),
    status: 'running',
  }
}

/** A rebuild is stopped and resumed together with its statement. */
function withStatus(
  { status, rebuild }: StatementRecord,
  from: StatementRecord['status'],
  to: StatementRecord['status'],
): Partial<StatementRecord> {
  return {
    status: status === from ? to : status,
    rebuild: rebuild && { ...rebuild, next: { ...rebuild.next, status: to } },
  }
}

function failureOf(job: Job): Error {
  return fromFailure(job.failures.at(-1)!)
}

/** Starting afresh in its place would write everything again, so that takes a deletion first. */
function requireReadable({ record }: NamedStatement): void {
  if (record.unreadable) throw fromFailure(record.failure!)
}
