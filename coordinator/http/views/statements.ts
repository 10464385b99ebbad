import { offsetOf } from '../../../shared/contract/checkpoint.js'
import type { Failure } from '../../../shared/base/errors.js'
import type { Plan } from '../../../shared/plan/plan.js'
import { type LeftOut, leftOutBy, NOTHING_LEFT_OUT } from '../../activity/left-out.js'
import { measure } from '../../activity/measures.js'
import { HELD_TABLE } from '../../changes/beside.js'
import { diagnose } from '../../diagnosis/diagnose.js'
import { factsOf, standingWarning } from '../../diagnosis/facts.js'
import type { Diagnosis } from '../../diagnosis/finding.js'
import type { Manifest } from '../../jobs/checkpoint-log.js'
import type { CheckpointSummary } from '../../jobs/checkpointer.js'
import type { HistoryEntry } from '../../jobs/history.js'
import type { Job, JobStatus } from '../../jobs/job.js'
import type { Query } from '../../jobs/query.js'
import type { StatementRecords } from '../../jobs/statement-records.js'
import { type NamedStatement, statusOf } from '../../jobs/statements.js'
import { maskedSql } from '../../sql/masked-sql.js'
import { graphOf, type GraphView, type Offset } from './graph.js'
import { tablesOf, type TableView } from './tables.js'

/** A statement or a query, in a list. Times are milliseconds since 1970. */
export interface JobSummary extends Diagnosis {
  readonly name: string
  readonly sql: string
  readonly status: JobStatus
  readonly statusDetail: string
  readonly createdAt: number
  readonly offsets: readonly SplitOffset[]
  /** Null unless it runs, and a source knows. */
  readonly messagesBehind: number | null
  /** Null unless it runs. */
  readonly rowsReadPerSecond: number | null
  readonly rowsWrittenPerSecond: number | null
  readonly reads: readonly TableView[]
  readonly writes: readonly TableView[]
  /** Present while a new query is being built beside it. */
  readonly rebuild?: RebuildSummary
}

export interface RebuildSummary extends Pick<JobSummary, 'sql' | 'status' | 'offsets' | 'messagesBehind'> {
  /** Since it last started. */
  readonly rowsRead: number
}

export interface SplitOffset {
  readonly table: string
  readonly split: string
  readonly offset: Offset
  readonly behind?: number
}

export interface JobDetail extends JobSummary, GraphView {
  readonly settings: Readonly<Record<string, string>>
  readonly restarts: number
  /** Oldest first. Only a server records it. */
  readonly history: readonly HistoryEntry[]
  /** The latest that this coordinator took. */
  readonly checkpoints: readonly CheckpointSummary[]
  /** The epochs in the store, from which it can resume. */
  readonly keptEpochs: readonly number[]
  /** On a server, these two go back through earlier jobs and coordinators. */
  readonly leftOut: LeftOut
  readonly failures: readonly (Omit<Failure, 'stack'> & { readonly at?: number })[]
}

type Stored = Pick<NamedStatement, 'record' | 'job' | 'isHandingOver'> &
  Partial<Pick<NamedStatement, 'history' | 'activity' | 'rebuild'>>

export async function statementSummary(statement: Stored, records: StatementRecords): Promise<JobSummary> {
  const { record, job } = statement
  const status = statusOf(statement)
  const live = job && !job.hasEnded ? liveOffsets(job) : []
  const rebuild = rebuildSummary(statement)
  const details = [detailOf(status, job?.failures.at(-1) ?? record.failure, job), detailOfEdit(statement, rebuild)]
  return {
    name: record.name,
    sql: maskedSql(record.sql),
    status,
    statusDetail: details.filter(Boolean).join(' '),
    ...(rebuild && { rebuild }),
    createdAt: record.createdAt,
    ...tablesOf(record.plan),
    ...throughput(job),
    ...(job ? diagnose(factsOf(job)) : { silent: false, findings: [] }),
    ...progress(live.length > 0 ? live : storedOffsets(record.plan, await latestCheckpoint(statement, records))),
  }
}

export async function statementDetail(statement: Stored, records: StatementRecords): Promise<JobDetail> {
  const { record, job } = statement
  const activity = await statement.activity?.read()
  const recent = recentRuns(job, record.failure)
  const kept = activity?.failures ?? []
  // A failure that came about without a server is only in the record.
  const unkept = recent.failures.slice(-1).filter(({ message }) => message !== kept.at(-1)?.message)
  return {
    ...(await statementSummary(statement, records)),
    ...recent,
    failures: kept.length > 0 ? [...kept, ...unkept] : recent.failures,
    leftOut: activity?.leftOut ?? NOTHING_LEFT_OUT,
    ...graphOf(record.plan, job),
    settings: record.settings,
    history: await (statement.history ?? records.history(record)).entries(),
    keptEpochs: await records.checkpoints(record).epochs(),
  }
}

export function querySummary({ sql, job }: Query): JobSummary {
  const { status, createdAt } = job
  const statusDetail = detailOf(status, job.failures.at(-1), job)
  const live = {
    ...diagnose(factsOf(job)),
    ...progress(liveOffsets(job)),
    ...throughput(job),
    ...tablesOf(job.spec.plan),
  }
  return { name: job.spec.name, sql: maskedSql(sql), status, statusDetail, createdAt, ...live }
}

export function queryDetail(query: Query): JobDetail {
  const { plan, settings } = query.job.spec
  const facts = { ...querySummary(query), ...recentRuns(query.job), ...graphOf(plan, query.job) }
  const leftOut = query.job.run ? leftOutBy(query.job.run) : NOTHING_LEFT_OUT
  return { ...facts, leftOut, settings: settings.given, keptEpochs: [], history: [] }
}

function throughput(job: Job | undefined): Pick<JobSummary, 'rowsReadPerSecond' | 'rowsWrittenPerSecond'> {
  const { read, written } = measure(job)
  return { rowsReadPerSecond: read, rowsWrittenPerSecond: written }
}

function detailOf(status: JobStatus, failure: Failure | undefined, job: Job | undefined): string {
  if (status === 'failed' || status === 'restarting') return failure?.message ?? ''
  if (status === 'pending' && job?.hasWorkers)
    return job.run ? 'Opening its sources and sinks.' : 'Waiting for its turn to start.'
  if (status === 'pending') return ['Waiting for a worker.', ...(job?.workerProblems ?? [])].join(' ')
  if (status === 'stopping') return 'Taking a last checkpoint.'
  if (status !== 'running' || !job) return ''
  const warning = standingWarning(job)
  if (warning !== undefined) return warning
  if (job.restarts === 0) return ''
  return `Restarted ${job.restarts === 1 ? 'once' : `${job.restarts} times`}, last after: ${failure?.message}`
}

function rebuildSummary({ record, rebuild }: Stored): RebuildSummary | undefined {
  if (!record.rebuild) return undefined
  const job = rebuild?.job
  const sources = job?.run?.stats.filter(({ node }) => node.startsWith('source-')) ?? []
  const rowsRead = sources.flatMap(({ splits = [] }) => splits).reduce((sum, { rows }) => sum + rows, 0)
  const sql = maskedSql(record.rebuild.next.sql)
  return { sql, status: job?.status ?? 'stopped', rowsRead, ...progress(job ? liveOffsets(job) : []) }
}

function detailOfEdit({ record, rebuild: live }: Stored, rebuild: RebuildSummary | undefined): string {
  if (!rebuild) return record.editFailure ? `Its last edit did not take over: ${record.editFailure.message}` : ''
  const { status, rowsRead, messagesBehind } = rebuild
  if (status === 'restarting') return `Its rebuild is restarting: ${live!.job.failures.at(-1)!.message}`
  if (status === 'stopped') return 'Its rebuild goes on when it is resumed.'
  const behind = messagesBehind === null ? '' : `, and is ${messagesBehind.toLocaleString('en')} behind`
  return `A new query is being built beside it, which has read ${rowsRead.toLocaleString('en')} rows${behind}.`
}

function recentRuns(job: Job | undefined, stored?: Failure): Pick<JobDetail, 'restarts' | 'checkpoints' | 'failures'> {
  const failures = (job?.failures ?? (stored ? [stored] : [])).map(({ stack, ...failure }) => failure)
  return { restarts: job?.restarts ?? 0, checkpoints: job?.checkpoints ?? [], failures }
}

function progress(offsets: readonly SplitOffset[]): Pick<JobSummary, 'offsets' | 'messagesBehind'> {
  const known = offsets.flatMap(({ behind }) => behind ?? [])
  return { offsets, messagesBehind: known.length > 0 ? known.reduce((a, b) => a + b) : null }
}

function liveOffsets(job: Job): SplitOffset[] {
  const stats = job.run?.stats ?? []
  return offsetsOf(job.spec.plan, (id) => stats.flatMap(({ node, splits = [] }) => (node === id ? splits : [])))
}

function storedOffsets(plan: Plan, manifest: Manifest | undefined): SplitOffset[] {
  return offsetsOf(plan, (id) => manifest?.nodes[id]?.splits ?? [])
}

function offsetsOf(
  plan: Plan,
  splitsOf: (node: string) => readonly { split: string; position: unknown; backlog?: number }[],
): SplitOffset[] {
  return plan.nodes.flatMap((node) => {
    if (node.kind !== 'source' || node.id === HELD_TABLE) return []
    const table = node.read.table.name
    return splitsOf(node.id)
      .map(({ split, position, backlog }) => ({ table, split, offset: offsetOf(position), behind: backlog }))
      .sort((a, b) => a.split.localeCompare(b.split, 'en', { numeric: true }))
  })
}

/** A damaged checkpoint must not keep its statement from being listed, since that is how it is mended. */
async function latestCheckpoint({ record }: Stored, records: StatementRecords): Promise<Manifest | undefined> {
  const log = records.checkpoints(record)
  const epoch = (await log.epochs()).at(-1)
  return epoch === undefined ? undefined : log.read(epoch).catch(() => undefined)
}
