import { startControlServer } from '../../coordinator/control/control-server.js'
import { Coordinator, type CoordinatorOptions } from '../../coordinator/coordinator.js'
import { whenAborted } from '../../shared/base/abort.js'
import { MillraceError } from '../../shared/base/errors.js'
import { log } from '../../shared/base/log.js'
import { openStore } from '../../shared/store/open-store.js'
import { connectors } from '../../worker/connectors/registry.js'
import { serveApi } from '../api-server.js'
import { requireFreePort } from '../ports.js'
import { serverCredentials, type ServerFlags } from '../security.js'
import { stopSignal } from '../signals.js'

export interface CoordinatorFlags
  extends Pick<CoordinatorOptions, 'kafka' | 'kafkaConfig' | 'schemaRegistry'>, ServerFlags {
  readonly store?: string
  readonly port: number
  readonly rpcPort: number
  readonly parallelism?: number
}

export async function coordinator(flags: CoordinatorFlags): Promise<void> {
  const { store, host, port, rpcPort, parallelism, kafka, kafkaConfig, schemaRegistry } = flags
  if (store === undefined) {
    throw new MillraceError('usage', 'A coordinator needs a --store.', {
      hint: 'Give an s3:// location, or a folder that its workers see under the same path.',
    })
  }
  const credentials = await serverCredentials(flags)
  const signal = stopSignal()
  const warn = (statement: string, message: string): void => log('warn', message, { statement })
  await requireFreePort(host, port, '--port')
  await requireFreePort(host, rpcPort, '--rpc-port')
  const opened = await openStore(store)
  const coordinator = await Coordinator.start({
    store: opened,
    kafka,
    kafkaConfig,
    schemaRegistry,
    connectors,
    resume: true,
    parallelism,
    warn,
    inform: (statement, message) => log('info', message, { statement }),
    warnOfWorker: (worker, message) => log('warn', message, { worker }),
  })
  const rpc = await startControlServer({ host, port: rpcPort, credentials }, (identity, link) => {
    coordinator.pool.add(identity, link)
    log('info', 'A worker joined.', { worker: identity.id, address: identity.address })
  })
  const http = await serveApi({ coordinator, store: opened }, { host, port, credentials })
  log('info', 'The coordinator is listening.', { host, port: http.port, rpcPort: rpc.port })

  await Promise.race([whenAborted(signal), coordinator.fenced()])
  log('info', 'Stopping, after a last checkpoint of each statement.')
  await http.close(() => coordinator.close())
  await rpc.close()
}
