import type { Client } from '@grpc/grpc-js'
import { Signal } from '../../shared/base/signal.js'
import { locate, reasonOf } from '../../shared/rpc/control.js'
import { type Caller, dial } from '../../shared/rpc/grpc.js'

const ROUND_MS = 250
const ANSWER_TIMEOUT_MS = 4000

export interface FoundLeader {
  readonly address: string
  /** Connected to the leader itself, even if the address is that of a load balancer. */
  readonly client: Client
}

/**
 * Finds the coordinator that leads, among those that the worker was given and those that a coordinator has named since.
 * Each round asks all of them on new connections, and does not wait for the round before. So an address that drops
 * packets costs no time, nor does a load balancer that still sends some connections there.
 */
export class LeaderSearch {
  readonly #caller: Caller
  readonly #given: readonly string[]
  readonly #warn: (address: string, reason: string) => void
  #learned: readonly string[] = []
  #cluster?: string

  constructor(caller: Caller, warn: (address: string, reason: string) => void) {
    this.#caller = caller
    this.#given = caller.coordinator.split(',')
    this.#warn = warn
  }

  /** The leader knows all coordinators, so its word replaces what was learned before. */
  learn(coordinators: readonly string[]): void {
    this.#learned = coordinators
  }

  /** Gives nothing if the signal aborts first. */
  async find(signal: AbortSignal): Promise<FoundLeader | undefined> {
    const asking = new Set<Client>()
    const answered = new Signal()
    let found: FoundLeader | undefined
    const ask = async (address: string): Promise<void> => {
      const client = dial(address, this.#caller)
      asking.add(client)
      const problem = await this.#whyNotLeading(address, client)
      if (!asking.delete(client)) return
      if (problem === undefined && !found) {
        found = { address, client }
        return answered.notify()
      }
      client.close()
      if (problem !== undefined && this.#given.includes(address)) this.#warn(address, problem)
    }
    while (!found && !signal.aborted) {
      for (const address of new Set([...this.#given, ...this.#learned])) void ask(address)
      await answered.until(() => found !== undefined, ROUND_MS)
    }
    for (const client of asking) client.close()
    asking.clear()
    if (!signal.aborted) return found
    found?.client.close()
    return undefined
  }

  async #whyNotLeading(address: string, client: Client): Promise<string | undefined> {
    try {
      const { cluster, admitsWorkers, coordinators } = await locate(client, this.#caller, ANSWER_TIMEOUT_MS)
      if (cluster && this.#given.includes(address)) this.#cluster = cluster
      // An address that was only learned may have passed to another cluster's coordinator since.
      if (cluster !== this.#cluster) return 'it is starting'
      this.#learned = [...new Set([...this.#learned, ...coordinators])]
      return admitsWorkers ? undefined : 'it does not lead'
    } catch (error) {
      return reasonOf(error)
    }
  }
}
