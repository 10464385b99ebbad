// Our own routes, for what Flink's gateway does not cover.
import { MillraceError } from '../../shared/base/errors.js'
import { STATUSES } from '../../shared/contract/stats.js'
import { Activity } from '../activity/activity.js'
import type { Measure } from '../activity/measures.js'
import type { Coordinator } from '../coordinator.js'
import type { Query } from '../jobs/query.js'
import { listSavepoints } from '../jobs/savepoints.js'
import type { StatementRecords } from '../jobs/statement-records.js'
import { statusOf } from '../jobs/statements.js'
import { catalogTree } from './catalog.js'
import type { Sessions } from './gateway/sessions.js'
import type { Call, Route } from './router.js'
import { editableSql } from './views/editable-sql.js'
import { type JobSummary, queryDetail, querySummary, statementDetail, statementSummary } from './views/statements.js'
import { workerViews } from './views/workers.js'

export function clusterRoutes(coordinator: Coordinator, records: StatementRecords, sessions: Sessions): Route[] {
  const { statements, queries } = coordinator
  const route = (method: Route['method'], path: string, handle: Route['handle']): Route => ({ method, path, handle })
  const summaryOf = (name: string): Promise<JobSummary> => statementSummary(statements.get(name), records)
  const queryOf = ({ path }: Call): Query => {
    const found = [...queries].find(({ job }) => job.spec.name === path.name)
    if (found) return found
    throw new MillraceError('not-found', `No query named '${path.name}' is running.`)
  }
  /** A query is measured only from when somebody first asks. */
  const queryActivities = new WeakMap<Query, Activity>()
  const activityOf = (query: Query): Activity => {
    if (!queryActivities.has(query)) {
      const activity = new Activity()
      activity.follow(query.job)
      queryActivities.set(query, activity)
    }
    return queryActivities.get(query)!
  }
  return [
    route('GET', '/api/statements', async ({ query }) => {
      const status = query.get('status')?.toLowerCase()
      if (status !== undefined && !STATUSES.some((each) => each === status)) {
        throw new MillraceError('usage', `There is no status '${status}'.`, { hint: `Use ${STATUSES.join(', ')}.` })
      }
      const chosen = statements.list().filter((each) => status === undefined || statusOf(each) === status)
      return { statements: await Promise.all(chosen.map((each) => statementSummary(each, records))) }
    }),
    route('GET', '/api/statements/{name}', ({ path }) => statementDetail(statements.get(path.name), records)),
    route('DELETE', '/api/statements/{name}', ({ path }) => statements.delete(path.name)),
    route('POST', '/api/statements/{name}/stop', async ({ path, body }) => {
      await statements.stop(path.name, body.flag('now'))
      return summaryOf(path.name)
    }),
    route('POST', '/api/statements/{name}/resume', async ({ path, body }) => {
      const resumption = { from: body.count('from'), resetWatermarks: body.flag('resetWatermarks') }
      await coordinator.openSession().resume(path.name, resumption)
      return summaryOf(path.name)
    }),
    route('POST', '/api/statements/{name}/cancel-rebuild', async ({ path }) => {
      await statements.cancelRebuild(path.name)
      return summaryOf(path.name)
    }),
    route('POST', '/api/statements/{name}/savepoint', async ({ path }) => ({
      location: await statements.savepoint(path.name),
    })),
    route('GET', '/api/statements/{name}/savepoints', async ({ path }) => ({
      savepoints: await listSavepoints(statements.get(path.name).record.name, records.store),
    })),
    route('GET', '/api/statements/{name}/measures', (call) =>
      measuresOf(statements.get(call.path.name).activity, call),
    ),
    route('GET', '/api/statements/{name}/sql', ({ path }) => ({
      sql: editableSql(statements.get(path.name).record, coordinator.catalog),
    })),
    route('GET', '/api/queries', () => ({ queries: [...queries].map(querySummary) })),
    route('GET', '/api/queries/{name}', (call) => queryDetail(queryOf(call))),
    route('GET', '/api/queries/{name}/measures', (call) => measuresOf(activityOf(queryOf(call)), call)),
    route('POST', '/api/queries/{name}/stop', async (call) => {
      const query = queryOf(call)
      await query.job.stop()
      return querySummary(query)
    }),
    route('GET', '/api/workers', () => ({ workers: workerViews(coordinator) })),
    route('GET', '/api/catalog', ({ query }) => {
      const handle = query.get('session')
      return catalogTree(handle === null ? coordinator.openSession() : sessions.get(handle).session)
    }),
  ]
}

async function measuresOf(activity: Activity, { query }: Call): Promise<{ now: number; measures: Measure[] }> {
  const seconds = Number(query.get('seconds') ?? Infinity)
  if (!(seconds > 0))
    throw new MillraceError('usage', `seconds must be a number above 0, not '${query.get('seconds')}'.`)
  const { older, recent } = (await activity.read()).measures
  const now = Date.now()
  return { now, measures: [...older, ...recent].filter(({ at }) => at >= now - 1000 * seconds) }
}
