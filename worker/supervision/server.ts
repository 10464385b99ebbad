import { randomBytes } from 'node:crypto'
import { hostname, networkInterfaces } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command, Link, Report } from '../../shared/contract/protocol.js'
import { joinCoordinator } from '../../shared/rpc/control.js'
import { type Caller, hostAndPort } from '../../shared/rpc/grpc.js'
import type { Credentials } from '../../shared/security/credentials.js'
import { Supervisor, type SupervisorOptions } from './supervisor.js'

export interface WorkerServerOptions extends Omit<SupervisorOptions, 'exchange' | 'hasProcessMetrics'> {
  readonly coordinator: string
  readonly host: string
  readonly rpcPort: number
  readonly credentials: Credentials
  /** How other workers reach this one. By default the host, or with a wildcard host the machine's own address. */
  readonly advertiseHost?: string
}

const RETRY_MS = 250
/** Within Kubernetes's default grace period of 30 s. */
const DRAIN_TIMEOUT_MS = 25_000

/** A worker in a process of its own: serves its exchange, and joins the coordinator again whenever it loses it. */
export class WorkerServer {
  readonly supervisor: Supervisor
  readonly #options: WorkerServerOptions
  readonly #caller: Caller
  #link?: Link<Report, Command>
  #serving?: Promise<void>
  #closing = false

  constructor(options: WorkerServerOptions) {
    this.#options = options
    this.#caller = { ...options.credentials, coordinator: options.coordinator }
    const exchange = { host: options.host, port: options.rpcPort, caller: this.#caller }
    this.supervisor = new Supervisor({ ...options, exchange, hasProcessMetrics: true })
  }

  /** Gives the address of its exchange. */
  async start(): Promise<string> {
    const { host, advertiseHost } = this.#options
    const address = hostAndPort(advertiseHost ?? reachable(host), await this.supervisor.start())
    this.#serving = this.#serve(address)
    return address
  }

  /** Hands its tasks over through a checkpoint first. */
  async close(): Promise<void> {
    this.#closing = true
    await Promise.race([this.supervisor.drain(), sleep(DRAIN_TIMEOUT_MS, undefined, { ref: false })])
    this.#link?.close()
    await this.#serving
    await this.supervisor.close()
  }

  async #serve(address: string): Promise<void> {
    const { coordinator, log } = this.#options
    let lastLoggedReason: string | undefined
    while (!this.#closing) {
      const identity = { id: `${hostname()}-${randomBytes(3).toString('hex')}`, address, embedded: false }
      let reason = 'the connection ended'
      this.#link = joinCoordinator(this.#caller, identity, (details) => {
        reason = /E[A-Z]{4,}/.exec(details)?.[0] ?? details
      })
      await this.supervisor.serve(this.#link, identity, () => {
        lastLoggedReason = undefined
        log('info', `Joined the coordinator at ${coordinator} as ${identity.id}.`)
      })
      if (this.#closing) return
      if (reason !== lastLoggedReason) log('warn', `No coordinator at ${coordinator} (${reason}). Trying again.`)
      lastLoggedReason = reason
      await sleep(RETRY_MS)
    }
  }
}

function reachable(host: string): string {
  if (host !== '0.0.0.0' && host !== '::') return host
  const addresses = Object.values(networkInterfaces()).flat()
  const own = addresses.filter((each) => each && !each.internal && !each.scopeid)
  return (own.find((each) => each!.family === 'IPv4') ?? own[0])?.address ?? '127.0.0.1'
}
