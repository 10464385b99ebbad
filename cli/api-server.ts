import type { Coordinator } from '../coordinator/coordinator.js'
import { Api } from '../coordinator/http/api.js'
import type { JsonWriters } from '../coordinator/http/gateway/result-page.js'
import type { Limits } from '../coordinator/http/limits.js'
import { observeCoordinator } from '../coordinator/metrics.js'
import { processMetrics } from '../shared/base/metrics.js'
import type { Credentials } from '../shared/security/credentials.js'
import type { ObjectStore } from '../shared/store/object-store.js'
import { nullableWriter } from '../worker/formats/json/writer.js'
import { observeWorker } from '../worker/metrics.js'
import type { Supervisor } from '../worker/supervision/supervisor.js'
import type { Worker } from '../worker/worker.js'
import { serveHttp } from './http-server.js'

export interface ApiServer {
  readonly port: number
  readonly api: Api
  /** Ends the sessions, waits for `stopCluster`, and only then stops answering probes. */
  close(stopCluster: () => Promise<void>): Promise<void>
}

interface Served {
  readonly coordinator: Coordinator
  readonly store: ObjectStore
  readonly worker?: Worker
  readonly supervisor?: Supervisor
}

export interface ApiServerOptions {
  readonly host: string
  readonly port: number
  readonly credentials?: Credentials
  readonly limits?: Partial<Limits>
}

const jsonWriters: JsonWriters = (type, timeZone, timeSeparator = 'T') =>
  nullableWriter(type, {
    timeZone,
    timeSeparator,
    decimals: 'plain',
    ignoreNullFields: false,
    nullKeys: 'LITERAL',
    nullKeyLiteral: 'null',
  })

export function createApi({ coordinator, store }: Served, credentials: Credentials, limits?: Partial<Limits>): Api {
  return new Api({ coordinator, store, jsonWriters, limits, credentials })
}

/** Serves a coordinator's API, probes and metrics, and the metrics of a worker in the same process. */
export async function serveApi(
  served: Served,
  { host, port, limits, credentials = {} }: ApiServerOptions,
): Promise<ApiServer> {
  const { coordinator, worker, supervisor } = served
  const registry = processMetrics()
  observeCoordinator(registry, () => coordinator)
  if (worker) observeWorker(registry, worker)
  const metrics = async (): Promise<string> => (await registry.metrics()) + ((await supervisor?.metrics()) ?? '')
  const api = createApi(served, credentials, limits)
  let notReady: string | undefined
  const http = await serveHttp({ host, port, credentials }, { metrics, notReady: () => notReady }, api.handle)
  const close = async (stopCluster: () => Promise<void>): Promise<void> => {
    notReady = 'stopping'
    await Promise.all([api.close(), stopCluster()])
    http.close()
  }
  return { port: http.port, api, close }
}
