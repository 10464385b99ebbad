import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command, Link, Report } from '../../shared/contract/protocol.js'
import { joinCoordinator } from '../../shared/rpc/control.js'
import { type Caller, hostAndPort, reachable } from '../../shared/rpc/grpc.js'
import type { Credentials } from '../../shared/security/credentials.js'
import { LeaderSearch } from './leader-search.js'
import { Supervisor, type SupervisorOptions } from './supervisor.js'

export interface WorkerServerOptions extends Omit<SupervisorOptions, 'exchange' | 'hasProcessMetrics'> {
  /** HOST:PORT, or several with commas between. */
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

/** A worker in a process of its own: serves its exchange, and looks for the leading coordinator whenever it has none. */
export class WorkerServer {
  readonly supervisor: Supervisor
  readonly #options: WorkerServerOptions
  readonly #caller: Caller
  #link?: Link<Report, Command>
  #serving?: Promise<void>
  readonly #closing = new AbortController()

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
    this.#closing.abort()
    await Promise.race([this.supervisor.drain(), sleep(DRAIN_TIMEOUT_MS, undefined, { ref: false })])
    this.#link?.close()
    await this.#serving
    await this.supervisor.close()
  }

  async #serve(address: string): Promise<void> {
    const { log } = this.#options
    const { signal } = this.#closing
    const loggedReasons = new Map<string, string>()
    const warn = (coordinator: string, reason: string): void => {
      if (reason !== loggedReasons.get(coordinator))
        log('warn', `No coordinator at ${coordinator} (${reason}). Trying again.`)
      loggedReasons.set(coordinator, reason)
    }
    const search = new LeaderSearch(this.#caller, warn)
    for (;;) {
      const leader = await search.find(signal)
      if (!leader) return
      const identity = { id: `${hostname()}-${randomBytes(3).toString('hex')}`, address, embedded: false }
      let reason = 'the connection ended'
      let hasJoined = false
      this.#link = joinCoordinator(leader.client, this.#caller, identity, {
        failed: (why) => {
          reason = why
        },
        named: (coordinators) => search.learn(coordinators),
      })
      await this.supervisor.serve(this.#link, identity, () => {
        hasJoined = true
        loggedReasons.clear()
        log('info', `Joined the coordinator at ${leader.address} as ${identity.id}.`)
      })
      if (signal.aborted) return
      warn(leader.address, reason)
      if (!hasJoined) await sleep(RETRY_MS)
    }
  }
}
