import { X509Certificate } from 'node:crypto'
import { hostname } from 'node:os'
import { ControlServer } from '../../coordinator/control/control-server.js'
import type { CoordinatorOptions } from '../../coordinator/coordinator.js'
import type { Contact } from '../../coordinator/jobs/term.js'
import { Leadership } from '../../coordinator/leadership/leadership.js'
import { routeRequest } from '../../coordinator/leadership/route-request.js'
import { observeCoordinator } from '../../coordinator/metrics.js'
import { MillraceError } from '../../shared/base/errors.js'
import { log } from '../../shared/base/log.js'
import { observe, processMetrics } from '../../shared/base/metrics.js'
import { hostAndPort, reachable } from '../../shared/rpc/grpc.js'
import type { Credentials } from '../../shared/security/credentials.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { openStore } from '../../shared/store/open-store.js'
import { connectors } from '../../worker/connectors/registry.js'
import { isAlive } from '../../worker/state/scratch.js'
import { createApi } from '../api-server.js'
import { type HttpServer, serveHttp } from '../http-server.js'
import { serverCredentials, type ServerFlags } from '../security.js'
import { stopSignal } from '../signals.js'

export interface CoordinatorFlags
  extends Pick<CoordinatorOptions, 'kafka' | 'kafkaConfig' | 'schemaRegistry'>, ServerFlags {
  readonly store?: string
  readonly standby?: boolean
  readonly advertiseHost?: string
  readonly port: number
  readonly rpcPort: number
  readonly parallelism?: number
  readonly var?: Readonly<Record<string, string>>
}

export async function coordinator(flags: CoordinatorFlags): Promise<void> {
  const { host, port, rpcPort } = flags
  if (flags.store === undefined) {
    throw new MillraceError('usage', 'A coordinator needs a --store.', {
      hint: 'Give an s3:// location, or a folder that its workers see under the same path.',
    })
  }
  const credentials = await serverCredentials(flags)
  const signal = stopSignal()
  const store = await openStore(flags.store)
  // Both ports are opened first, since beginning a term ends that of another coordinator.
  const control = await ControlServer.start({ host, port: rpcPort, credentials }, store.location)
  const leadership = new Leadership({
    coordinator: coordinatorOptions(flags, store),
    control,
    credentials,
    isStandby: flags.standby === true,
    createApi: (coordinator) => createApi({ coordinator, store }, credentials),
    isRunningHere: (holder) => holder.host === hostname() && holder.pid !== process.pid && isAlive(holder.pid),
    ready: () => log('info', 'The coordinator is listening.', { host, port: http.port, rpcPort: control.port }),
  })
  const registry = processMetrics()
  observeCoordinator(registry, () => leadership.leading?.coordinator)
  observe(registry, 'coordinator_standbys', 'Standbys that reach the leader.', [], () => [
    [{}, leadership.standbyCount],
  ])
  const notReady = (): string | undefined => {
    if (signal.aborted) return 'stopping'
    return leadership.isReady ? undefined : 'starting'
  }
  const http: HttpServer = await serveHttp(
    { host, port, credentials },
    { metrics: () => registry.metrics(), notReady },
    (request, response) => routeRequest(leadership, credentials, request, response),
  )

  try {
    await leadership.run(contactOf(flags, credentials, http.port, control.port), signal)
  } finally {
    http.close()
    await control.close()
  }
}

function coordinatorOptions(flags: CoordinatorFlags, store: ObjectStore): CoordinatorOptions {
  const { parallelism, kafka, kafkaConfig, schemaRegistry } = flags
  return {
    store,
    kafka,
    kafkaConfig,
    schemaRegistry,
    connectors,
    variables: flags.var,
    resume: true,
    parallelism,
    warn: (statement, message) => log('warn', message, { statement }),
    inform: (statement, message) => log('info', message, { statement }),
    warnOfWorker: (worker, message) => log('warn', message, { worker }),
  }
}

function contactOf(flags: CoordinatorFlags, { identity }: Credentials, port: number, rpcPort: number): Contact {
  const host = flags.advertiseHost ?? reachable(flags.host)
  return {
    url: `${identity ? 'https' : 'http'}://${hostAndPort(host, port)}`,
    rpc: hostAndPort(host, rpcPort),
    // The file may hold more than the certificate, even its key, and the contact is written to the store.
    certificate: identity && new X509Certificate(identity.cert).toString(),
  }
}
