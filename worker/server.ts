import { randomBytes } from 'node:crypto'
import { hostname, networkInterfaces } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Level } from '../shared/base/log.js'
import type { Command, Link, Report } from '../shared/contract/protocol.js'
import { joinCoordinator } from '../shared/rpc/control.js'
import { type Caller, hostAndPort } from '../shared/rpc/grpc.js'
import type { Credentials } from '../shared/security/credentials.js'
import { GrpcNetwork } from './exchange/grpc-network.js'
import { Worker, type WorkerOptions } from './worker.js'

export interface WorkerServerOptions extends Omit<WorkerOptions, 'network'> {
  readonly coordinator: string
  readonly host: string
  readonly rpcPort: number
  readonly credentials: Credentials
  /** How other workers reach this one. By default the host, or with a wildcard host the machine's own address. */
  readonly advertiseHost?: string
  readonly log: (level: Level, message: string) => void
}

const RETRY_MS = 250
/** Within Kubernetes's default grace period of 30 s. */
const DRAIN_TIMEOUT_MS = 25_000

/** A worker in a process of its own: serves its exchange, and joins the coordinator again whenever it loses it. */
export class WorkerServer {
  readonly worker: Worker
  readonly #options: WorkerServerOptions
  readonly #caller: Caller
  readonly #network: GrpcNetwork
  #link?: Link<Report, Command>
  #serving?: Promise<void>
  #closing = false

  constructor(options: WorkerServerOptions) {
    this.#options = options
    this.#caller = { ...options.credentials, coordinator: options.coordinator }
    this.#network = new GrpcNetwork(this.#caller)
    this.worker = new Worker({ ...options, network: this.#network })
  }

  /** Gives the address of its exchange. */
  async start(): Promise<string> {
    const { host, rpcPort, advertiseHost } = this.#options
    const address = hostAndPort(advertiseHost ?? reachable(host), await this.#network.listen(host, rpcPort))
    this.#serving = this.#serve(address)
    return address
  }

  /** Hands its tasks over through a checkpoint first, unless told not to. */
  async close(drain = true): Promise<void> {
    this.#closing = true
    if (drain) await Promise.race([this.worker.drain(), sleep(DRAIN_TIMEOUT_MS, undefined, { ref: false })])
    this.#link?.close()
    await this.#serving
    this.#network.close()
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
      await this.worker.serve(this.#link, identity, () => {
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
