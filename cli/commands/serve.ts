import { EmbeddedCluster, type EmbeddedOptions } from '../../library/embedded/embedded-cluster.js'
import { whenAborted } from '../../shared/base/abort.js'
import { log } from '../../shared/base/log.js'
import { serveApi } from '../api-server.js'
import { printNotice } from '../output/live-area.js'
import { requireFreePort } from '../ports.js'
import { serverCredentials, type ServerFlags } from '../security.js'
import { stopSignal } from '../signals.js'

export interface ServeFlags
  extends Omit<EmbeddedOptions, 'resume' | 'supervised' | 'warn' | 'inform' | 'variables'>, ServerFlags {
  readonly port: number
  readonly var?: Readonly<Record<string, string>>
}

export async function serve(flags: ServeFlags): Promise<void> {
  const { host, port } = flags
  const credentials = await serverCredentials(flags)
  const signal = stopSignal()
  const warn = (statement: string, message: string): void => log('warn', message, { statement })
  const inform = (statement: string, message: string): void => log('info', message, { statement })
  await requireFreePort(host, port)
  const cluster = await EmbeddedCluster.start({
    ...flags,
    variables: flags.var,
    resume: true,
    supervised: true,
    warn,
    inform,
  })
  try {
    const server = await serveApi(cluster, { host, port, credentials })
    log('info', 'The server is listening.', { host, port: server.port })
    if (process.stderr.isTTY) printNotice(`\n  The console is at ${consoleAddress(flags, server.port)}\n`)
    if (flags.store === undefined) log('warn', 'Without --store, tables and statements end with this process.')

    await Promise.race([whenAborted(signal), cluster.coordinator.fenced()])
    log('info', 'Stopping, after a last checkpoint of each statement.')
    await server.close(() => cluster.close())
  } finally {
    await cluster.close()
  }
}

function consoleAddress({ host, tlsCert }: ServeFlags, port: number): string {
  const inUrl = host.includes(':') ? `[${host}]` : host
  const name = ['', '0.0.0.0', '::'].includes(host) ? 'localhost' : inUrl
  return `${tlsCert === undefined ? 'http' : 'https'}://${name}:${port}`
}
