import type { JobDetail, JobSummary } from '../../coordinator/http/views/statements.js'
import type { Resumption } from '../../coordinator/jobs/statements.js'
import type { ApiClient } from './api-client.js'

/** The statements of a cluster, or of a store. */
export interface StatementDirectory {
  list(): Promise<JobSummary[]>
  show(name: string): Promise<JobDetail>
  stop(name: string, now?: boolean): Promise<JobSummary>
  resume(name: string, resumption?: Resumption): Promise<JobSummary>
  cancelRebuild(name: string): Promise<JobSummary>
  /** Gives where it is. */
  savepoint(name: string): Promise<string>
  delete(name: string): Promise<void>
}

export function clusterStatements(client: ApiClient): StatementDirectory {
  const pathOf = (name: string): string => `/api/statements/${encodeURIComponent(name)}`
  return {
    list: async () => (await client.call<{ statements: JobSummary[] }>('GET', '/api/statements')).statements,
    show: (name) => client.call('GET', pathOf(name)),
    stop: (name, now) => client.call('POST', `${pathOf(name)}/stop`, { body: { now }, patient: true }),
    resume: (name, body = {}) => client.call('POST', `${pathOf(name)}/resume`, { body, patient: true }),
    cancelRebuild: (name) => client.call('POST', `${pathOf(name)}/cancel-rebuild`, { patient: true }),
    savepoint: async (name) =>
      (await client.call<{ location: string }>('POST', `${pathOf(name)}/savepoint`, { patient: true })).location,
    delete: (name) => client.call('DELETE', pathOf(name), { patient: true }),
  }
}
