import { setTimeout as sleep } from 'node:timers/promises'
import type { Client } from '@grpc/grpc-js'
import { Signal } from '../../shared/base/signal.js'
import { locate, reasonOf, type Standing } from '../../shared/rpc/control.js'
import { type Caller, dial } from '../../shared/rpc/grpc.js'

const ASK_INTERVAL_MS = 200
const ANSWER_TIMEOUT_MS = 4000
/** An address that the worker was given may be a load balancer's, where another connection reaches another coordinator. */
const REDIAL_GIVEN_MS = 3000

export interface FoundLeader {
  readonly address: string
  /** Connected to the leader itself, even if the address is that of a load balancer. */
  readonly client: Client
}

/** One call of `find`. */
interface Attempt {
  readonly clients: Set<Client>
  isOver: boolean
  found(leader: FoundLeader): void
}

/**
 * Finds the coordinator that leads, among those that the worker was given and those that a coordinator has named since.
 * It asks all addresses side by side, so one that drops packets costs no time. But it keeps to one connection and one
 * question for each: all workers search at once, and their TLS handshakes could keep a busy leader from ever answering.
 */
export class LeaderSearch {
  readonly #caller: Caller
  readonly #given: readonly string[]
  readonly #warn: (address: string, reason: string) => void
  #learned = new Set<string>()
  #cluster?: string

  constructor(caller: Caller, warn: (address: string, reason: string) => void) {
    this.#caller = caller
    this.#given = caller.coordinator.split(',')
    this.#warn = warn
  }

  /** The leader knows all coordinators, so its word replaces what was learned before. */
  learn(coordinators: readonly string[]): void {
    this.#learned = new Set(coordinators)
  }

  /** Gives nothing if the signal aborts first. */
  async find(signal: AbortSignal): Promise<FoundLeader | undefined> {
    const answered = new Signal()
    const asked = new Set<string>()
    let leader: FoundLeader | undefined
    const attempt: Attempt = {
      clients: new Set(),
      isOver: false,
      found(first) {
        leader ??= first
        answered.notify()
      },
    }
    while (!leader && !signal.aborted) {
      for (const address of [...this.#given, ...this.#learned]) {
        if (!asked.has(address)) void this.#keepAsking(address, attempt)
        asked.add(address)
      }
      await answered.until(() => leader !== undefined, ASK_INTERVAL_MS)
    }
    attempt.isOver = true
    const result = signal.aborted ? undefined : leader
    for (const client of attempt.clients) if (client !== result?.client) client.close()
    return result
  }

  async #keepAsking(address: string, attempt: Attempt): Promise<void> {
    const isGiven = this.#given.includes(address)
    while (!attempt.isOver) {
      const client = dial(address, this.#caller)
      attempt.clients.add(client)
      let redialAt = isGiven ? performance.now() + REDIAL_GIVEN_MS : Infinity
      while (!attempt.isOver && performance.now() < redialAt) {
        let problem = 'it does not lead'
        try {
          const standing = await locate(client, this.#caller, ANSWER_TIMEOUT_MS)
          if (!attempt.isOver && this.#isOfCluster(standing, isGiven)) {
            for (const each of standing.coordinators) this.#learned.add(each)
            if (standing.admitsWorkers) return attempt.found({ address, client })
          }
        } catch (error) {
          problem = reasonOf(error)
          redialAt = 0
        }
        if (isGiven && !attempt.isOver) this.#warn(address, problem)
        await sleep(ASK_INTERVAL_MS)
      }
      attempt.clients.delete(client)
      client.close()
    }
  }

  /** An address that was only learned may have passed to another cluster's coordinator since. */
  #isOfCluster({ cluster }: Standing, isGiven: boolean): boolean {
    if (cluster && isGiven) this.#cluster = cluster
    return cluster === this.#cluster
  }
}
