import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { whenAborted } from '../../shared/base/abort.js'
import { MillraceError } from '../../shared/base/errors.js'
import { log } from '../../shared/base/log.js'
import { DEFAULT_CACHE_BYTES } from '../../worker/load.js'
import { claimScratch } from '../../worker/state/scratch.js'
import { diskMetrics } from '../../worker/supervision/data-disk.js'
import { WorkerServer } from '../../worker/supervision/server.js'
import { serveHttp } from '../http-server.js'
import { serverCredentials, type ServerFlags } from '../security.js'
import { stopSignal } from '../signals.js'

export interface WorkerFlags extends ServerFlags {
  readonly coordinator: string
  readonly advertiseHost?: string
  readonly port: number
  readonly rpcPort: number
  readonly dataDir?: string
  readonly dataLimit?: number
  readonly stateCache?: number
  readonly stallTimeout?: number
}

export async function worker({
  port,
  dataDir = tmpdir(),
  stateCache = DEFAULT_CACHE_BYTES,
  ...flags
}: WorkerFlags): Promise<void> {
  if (!flags.coordinator.split(',').every((address) => /^[^/\s]+:\d+$/.test(address))) {
    throw new MillraceError('usage', `--coordinator takes HOST:PORT, not ${flags.coordinator}.`, {
      hint: "Give the coordinator's --rpc-port, 6123 by default. Put commas between the addresses of several.",
    })
  }
  const credentials = await serverCredentials(flags)
  const signal = stopSignal()
  const directory = await claimScratch(dataDir)
  const server = new WorkerServer({ ...flags, credentials, directory, cacheBytes: stateCache, log })
  const metrics = async (): Promise<string> =>
    (await Promise.all([server.supervisor.metrics(), diskMetrics(server.supervisor.disk)])).join('')
  const notReady = (): string | undefined => {
    if (signal.aborted) return 'draining'
    return server.supervisor.joined ? undefined : 'no coordinator'
  }
  const http = await serveHttp({ host: flags.host, port, credentials }, { metrics, notReady })
  log('info', 'The worker is listening.', { host: flags.host, port: http.port, exchange: await server.start() })

  await whenAborted(signal)
  log('info', 'Handing its tasks over through a checkpoint.')
  await server.close()
  http.close()
  await rm(directory, { recursive: true, force: true })
}
