import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { isForbidden, MillraceError } from '../base/errors.js'
import { type Address, type ClientConfig, showAddress } from './config.js'
import { check, Connection, type Security } from './connection.js'
import { ConnectionError, TransientError, UNKNOWN_TOPIC_OR_PARTITION } from './errors.js'
import { loadTokenLogin } from './logins/token-login.js'
import { type Broker, metadataRequest, partitionName, type TopicMetadata, type TopicPartition } from './requests.js'

/** After this long, trouble is told to the user: as an error while starting, and later as a warning. */
const REPORT_AFTER_MS = 3000
const FIRST_BACKOFF_MS = 5
const LONGEST_BACKOFF_MS = 500
/** A broker that is cut off from its controller still answers, with what it last heard. So none is asked for longer. */
const ASK_ONE_BROKER_MS = 60_000
const ADDRESS_HINT =
  "Check 'properties.bootstrap.servers', that the broker runs, and that its advertised.listeners can be reached from here."

export interface ClientContext {
  /** Closes the client. */
  readonly signal?: AbortSignal
  warn?(message: string): void
  /** Hears why a request is being tried again, and gets undefined once it no longer is. */
  readonly reportOutage?: (problem: string | undefined) => void
}

/** Connections to one cluster, what is known of its leaders and coordinators, and the one rule for retrying. */
export class KafkaClient {
  readonly config: ClientConfig
  readonly #context: ClientContext
  readonly #closing = new AbortController()
  readonly #connections = new Map<string, Connection>()
  readonly #topics = new Map<string, TopicMetadata>()
  readonly #coordinators = new Map<string, Address>()
  #security?: Promise<Security>
  #brokers: readonly Broker[] = []
  /** The broker that `anyBroker` gives, and the time from which it gives the next. */
  #asked?: { readonly address: Address; until: number }
  #controller?: Address
  #running = false
  #warnedAt = 0

  constructor(config: ClientConfig, context: ClientContext = {}) {
    this.config = config
    this.#context = context
    setMaxListeners(0, this.signal)
    if (context.signal?.aborted) this.close()
    else context.signal?.addEventListener('abort', this.close)
  }

  /** Aborted once the client is closed. */
  get signal(): AbortSignal {
    return this.#closing.signal
  }

  /** As last heard. */
  get brokers(): readonly Broker[] {
    return this.#brokers
  }

  /** Runs the first steps, in which a broker that cannot be reached is an error within seconds. Closes on failure. */
  async start<T>(steps: () => Promise<T>): Promise<T> {
    try {
      const result = await steps()
      this.#running = true
      return result
    } catch (error) {
      this.close()
      throw error
    }
  }

  /** Repeats an action while it fails in a way that may pass, each time with leaders and coordinators looked up anew. */
  async retry<T>(action: () => Promise<T>): Promise<T> {
    const started = performance.now()
    let hasFailed = false
    try {
      for (let backoff = FIRST_BACKOFF_MS; ; backoff = Math.min(2 * backoff, LONGEST_BACKOFF_MS)) {
        try {
          return await action()
        } catch (error) {
          if (!(error instanceof TransientError)) throw error
          hasFailed = true
          this.#context.reportOutage?.(error.message)
          this.#topics.clear()
          this.#coordinators.clear()
          if (this.#asked && backoff === LONGEST_BACKOFF_MS) this.#asked.until = 0
          this.#warnOrGiveUp(error, performance.now() - started)
          await this.sleep(backoff)
        }
      }
    } finally {
      if (hasFailed) this.#context.reportOutage?.(undefined)
    }
  }

  sleep(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.signal })
  }

  /** A broker answers a socket's requests in order, so a fetch that waits, and writes that a quota delays, have connections of their own. */
  async connect(address: Address, purpose: 'main' | 'fetch' | 'produce' = 'main'): Promise<Connection> {
    this.#security ??= loadSecurity(this.config)
    const security = await this.#security
    this.signal.throwIfAborted()
    const name = `${purpose} ${showAddress(address)}`
    let connection = this.#connections.get(name)
    if (!connection || connection.closed) {
      connection = new Connection(address, this.config, security)
      this.#connections.set(name, connection)
    }
    await connection.opened.catch((error) => {
      // A login that has worked may be refused for a moment, as while keys or passwords are being replaced.
      throw this.#running && isForbidden(error) ? new TransientError(error.message) : error
    })
    return connection
  }

  /** Stays with one broker, and moves to the next after a while or when retries do not help. */
  async anyBroker(): Promise<Connection> {
    const kept = this.#asked && Date.now() < this.#asked.until ? this.#asked : undefined
    const last = this.#asked && showAddress(this.#asked.address)
    const next = this.#brokers.findIndex((broker) => showAddress(broker) === last) + 1
    const inTurn = [...this.#brokers.slice(next), ...this.#brokers.slice(0, next), ...this.config.servers]
    const addresses = new Map((kept ? [kept.address, ...inTurn] : inTurn).map((each) => [showAddress(each), each]))
    const failures: ConnectionError[] = []
    for (const [name, address] of addresses) {
      try {
        const connection = await this.connect(address)
        if (!kept || name !== last) this.#asked = { address, until: Date.now() + ASK_ONE_BROKER_MS }
        return connection
      } catch (error) {
        if (!(error instanceof ConnectionError)) throw error
        failures.push(error)
      }
    }
    throw failures[0]
  }

  /** Asks once for those of the named topics that exist, or for all. With `create`, the broker may make missing ones. */
  async metadata(names: readonly string[] | null, create = false): Promise<TopicMetadata[]> {
    const broker = await this.anyBroker()
    const answer = await broker.send(metadataRequest(broker.newestVersion('Metadata'), names, create))
    if (answer.brokers.length === 0) throw new TransientError('The Kafka cluster is still starting')
    this.#brokers = answer.brokers
    this.#controller = answer.controller
    const topics = answer.topics.filter(({ errorCode }) => errorCode !== UNKNOWN_TOPIC_OR_PARTITION)
    for (const topic of topics) {
      check(topic.errorCode, `describe the topic ${topic.name}`)
      this.#topics.set(topic.name, topic)
    }
    return topics
  }

  /** The leader of each partition, as last heard. */
  async leaders(partitions: readonly TopicPartition[]): Promise<Address[]> {
    const topics = new Map(partitions.map(({ topic }) => [topic, this.#topics.get(topic)]))
    if ([...topics.values()].includes(undefined))
      for (const topic of await this.metadata([...topics.keys()])) topics.set(topic.name, topic)
    return partitions.map((each) => {
      const topic = topics.get(each.topic)
      const leader = topic?.leaders[each.partition]
      if (leader) return leader
      throw new TransientError(`The Kafka partition ${partitionName(each)} ${topic ? 'has no leader' : 'is gone'}`)
    })
  }

  async coordinator(kind: 'group' | 'transaction', id: string): Promise<Connection> {
    let address = this.#coordinators.get(`${kind} ${id}`)
    if (!address) {
      const parameters = { groupId: id, coordinatorType: kind === 'group' ? 0 : 1 }
      const broker = await this.anyBroker()
      const { host, port } = (await broker.call('GroupCoordinator', parameters, `find the ${kind} ${id}`)).coordinator
      address = { host, port }
      this.#coordinators.set(`${kind} ${id}`, address)
    }
    return this.connect(address)
  }

  async controller(): Promise<Connection> {
    await this.metadata([])
    return this.#controller ? this.connect(this.#controller) : this.anyBroker()
  }

  /** For trouble that lasts. It passes on one warning in half a minute. */
  warnOfTrouble(message: string): void {
    if (Date.now() - this.#warnedAt < 10 * REPORT_AFTER_MS) return
    this.#warnedAt = Date.now()
    this.#context.warn?.(message)
  }

  /** Fails every request and wait. */
  readonly close = (): void => {
    this.#context.signal?.removeEventListener('abort', this.close)
    this.#closing.abort(new Error('The Kafka client is closed'))
    for (const connection of this.#connections.values()) connection.close(this.signal.reason)
  }

  /** Returns if the action may be tried again. */
  #warnOrGiveUp(error: TransientError, elapsed: number): void {
    if (elapsed < Math.min(REPORT_AFTER_MS, this.config.outageTimeout)) return
    const lost = error instanceof ConnectionError
    if (elapsed >= this.config.outageTimeout || (lost && !this.#running))
      throw new MillraceError('unreachable', error.message, { hint: lost ? (error.hint ?? ADDRESS_HINT) : undefined })
    this.warnOfTrouble(`${error.message}. Trying again.`)
  }
}

async function loadSecurity({ tls, login }: ClientConfig): Promise<Security> {
  return {
    tls: tls && (await (await import('./tls.js')).loadTls(tls)),
    tokens: login && login.kind !== 'password' ? await loadTokenLogin(login) : undefined,
  }
}
