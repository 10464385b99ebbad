import type { Diagnosis } from '../../coordinator/diagnosis/finding.js'
import type { Job } from '../../coordinator/jobs/job.js'
import type { Query } from '../../coordinator/jobs/query.js'
import type { Outcome, Session } from '../../coordinator/session/session.js'
import { unlessAborted } from '../../shared/base/abort.js'
import type { Batch } from '../../shared/values/batch.js'
import type { Connection, ExecuteOptions, Result, Watched } from '../connection.js'

export class EmbeddedConnection implements Connection {
  readonly #session: Session
  readonly #queries = new Set<Query>()
  readonly #tellsFailures: boolean

  /** With `tellsFailures`, a statement that fails after it has started is a notice, since nobody waits for it. */
  constructor(session: Session, tellsFailures = false) {
    this.#session = session
    this.#tellsFailures = tellsFailures
  }

  async execute(sql: string, options: ExecuteOptions): Promise<Result | undefined> {
    options.signal?.throwIfAborted()
    const outcome = await unlessAborted(this.#start(sql, options), options.signal)
    const { timeZone } = this.#session.settings
    switch (outcome.kind) {
      case 'done':
        return undefined
      case 'statement': {
        const { record, job } = outcome.statement
        void job?.ended.then((status) => {
          if (status !== 'failed' || !this.#tellsFailures) return
          options.notify(`The statement ${record.name} has failed. ${job.failures.at(-1)!.message}`)
        })
        return { kind: 'statement', name: record.name, diagnose: () => diagnosisOf(job) }
      }
      case 'listing': {
        const changes = only({ rows: outcome.rows, kinds: null })
        return {
          kind: 'rows',
          columns: outcome.columns,
          streaming: false,
          updating: false,
          timeZone,
          changes,
          cancel: async () => {},
        }
      }
      case 'query': {
        const { query } = outcome
        const { columns, ordering, result } = query
        const cancel = async (): Promise<void> => {
          await query.job.stop()
        }
        return {
          kind: 'rows',
          columns,
          streaming: true,
          updating: result.changelog !== 'append',
          ordering,
          timeZone,
          changes: query,
          diagnose: () => diagnosisOf(query.job),
          cancel,
        }
      }
    }
  }

  async *watch(sql: string, { signal, ...options }: ExecuteOptions & { signal: AbortSignal }): AsyncGenerator<Watched> {
    const watch = await this.#session.watch(sql, options)
    for await (const { rows } of this.#session.results.follow(watch, signal)) yield { columns: watch.columns, rows }
  }

  async complete(sql: string, position: number): Promise<string[]> {
    return (await import('../../coordinator/http/completion.js')).complete(this.#session, sql, position)
  }

  async close(): Promise<void> {
    await Promise.all([...this.#queries].map(({ job }) => job.stop()))
  }

  async #start(sql: string, { signal, ...options }: ExecuteOptions): Promise<Outcome> {
    const outcome = await this.#session.execute(sql, options)
    if (outcome.kind !== 'query') return outcome
    const { query } = outcome
    const stop = (): void => void query.job.stop()
    this.#queries.add(query)
    signal?.addEventListener('abort', stop)
    if (signal?.aborted) stop()
    void query.job.ended.then(() => {
      this.#queries.delete(query)
      signal?.removeEventListener('abort', stop)
    })
    return outcome
  }
}

async function diagnosisOf(job: Job | undefined): Promise<Diagnosis | undefined> {
  if (!job || job.hasEnded) return undefined
  const { factsOf } = await import('../../coordinator/diagnosis/facts.js')
  return (await import('../../coordinator/diagnosis/diagnose.js')).diagnose(factsOf(job))
}

async function* only(batch: Batch): AsyncGenerator<Batch> {
  yield batch
}
