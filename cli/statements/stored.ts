import { hostname } from 'node:os'
import { type JobSummary, statementDetail, statementSummary } from '../../coordinator/http/views/statements.js'
import { type StatementRecord, StatementRecords } from '../../coordinator/jobs/statement-records.js'
import { Term } from '../../coordinator/jobs/term.js'
import type { StatementDirectory } from '../../library/remote/statement-directory.js'
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { openStore } from '../../shared/store/open-store.js'
import { isAlive } from '../../worker/state/scratch.js'

/** Reads a store without taking it over, so a coordinator that runs on it is not disturbed. */
export async function storedStatements(location: string): Promise<StatementDirectory> {
  const store = await openStore(location)
  const holder = await Term.holder(store)
  if (!holder) {
    throw new MillraceError('not-found', `${store.location} is not a store that Millrace has used.`, {
      hint: 'Give the --store of an earlier run.',
    })
  }
  // Only a process of this machine can be known to have ended.
  const user =
    holder.host === hostname() && !isAlive(holder.pid) ? undefined : `process ${holder.pid} on ${holder.host}`
  const records = new StatementRecords(store)
  const find = async (name: string): Promise<StatementRecord> => {
    const all = await records.all()
    const found = all.find((record) => record.name === name)
    if (found) return found
    const hint = suggest(
      name,
      all.map((record) => record.name),
    )
    throw new MillraceError('not-found', `There is no statement named '${name}'.`, { hint })
  }
  const asRecorded = <T extends JobSummary>(record: StatementRecord, view: T): T => {
    if (record.status !== 'running') return view
    if (user) return { ...view, status: 'running', statusDetail: `As recorded by ${user}.` }
    return { ...view, statusDetail: 'It goes on when its script runs again, or a server starts on the store.' }
  }
  const useCluster = 'Use --cluster with the URL of its coordinator. If none runs, start `millrace serve` on the store.'
  const needsCluster = async (): Promise<never> => {
    throw new MillraceError('usage', 'Only a cluster can stop, resume or save a statement.', { hint: useCluster })
  }
  return {
    list: async () =>
      Promise.all(
        (await records.all()).map(async (record) => asRecorded(record, await statementSummary({ record }, records))),
      ),
    show: async (name) => {
      const record = await find(name)
      return asRecorded(record, await statementDetail({ record }, records))
    },
    stop: needsCluster,
    resume: needsCluster,
    cancelRebuild: needsCluster,
    savepoint: needsCluster,
    delete: async (name) => {
      const record = await find(name)
      if (user) throw new MillraceError('forbidden', `The store may be in use by ${user}.`, { hint: useCluster })
      // A coordinator that starts at this very moment may have read the record, and so must be fenced.
      const term = await Term.begin(store)
      await term.check()
      await records.delete(record)
    },
  }
}
