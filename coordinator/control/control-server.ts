// The port that workers and standbys call. It is served by a thread of its own, which also answers workers' heartbeats and
// writes the leader's. So however long the coordinator takes to plan a statement, no worker loses its lease, none is taken
// for lost, and no standby takes over.
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker as Thread } from 'node:worker_threads'
import { fromFailure } from '../../shared/base/errors.js'
import { packageFile } from '../../shared/base/package.js'
import { Signal } from '../../shared/base/signal.js'
import type { Command, Link, Report, WorkerIdentity } from '../../shared/contract/protocol.js'
import type { Endpoint } from '../../shared/security/credentials.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'
import type { Contact, TermNote } from '../jobs/term.js'
import type { ControlThreadData, FromControlThread, Relayed, ToControlThread } from './thread-messages.js'

const ENTRY = packageFile('dist/coordinator/control/control-thread.js')
const RESIGN_TIMEOUT_MS = 3000
const CLOSE_TIMEOUT_MS = 5000
/** A worker without a leader asks several times in this long. */
const SOUGHT_FOR_MS = 2000

/** It must listen to its link at once. */
type JoinListener = (identity: WorkerIdentity, link: Link<Command, Report>) => void

export class ControlServer {
  port = 0
  /** Those that have called lately, while this coordinator leads. */
  standbys: readonly Contact[] = []
  readonly #thread: Thread
  readonly #exited: Promise<unknown>
  readonly #changed = new Signal()
  readonly #listeners = new Map<number, { onReport: (report: Report) => void; onClose: () => void }>()
  #onJoin?: JoinListener
  #refusal?: Error
  #lastEndedTerm = 0
  #soughtAt = -Infinity

  private constructor(workerData: ControlThreadData) {
    this.#thread = new Thread(ENTRY, { workerData })
    this.#exited = new Promise((resolve) => this.#thread.once('exit', resolve))
    this.#thread.on('message', (message: FromControlThread) => this.#receive(message))
  }

  static async start(endpoint: Endpoint, store: string): Promise<ControlServer> {
    const server = new ControlServer({ endpoint, store })
    await server.#changed.until(() => server.port > 0 || server.#refusal !== undefined)
    if (server.#refusal) throw server.#refusal
    return server
  }

  /** Some worker has no leader, and reaches this standby. */
  get hasWaitingWorkers(): boolean {
    return performance.now() - this.#soughtAt < SOUGHT_FOR_MS
  }

  /** Tells the workers that call where the leader is. */
  follow(leader: TermNote): void {
    this.#post({ kind: 'follow', leader })
  }

  /** Begins the heartbeats of a term. Resolves when that is over, and the workers have been sent away. */
  lead(term: TermNote): Promise<void> {
    this.#post({ kind: 'lead', term })
    return this.#changed.until(() => this.#lastEndedTerm >= term.number)
  }

  /** Takes in workers until the term is over. */
  admit(onJoin: JoinListener): void {
    this.#onJoin = onJoin
    this.#post({ kind: 'admit' })
  }

  /** For the next heartbeat. */
  reportStall(millis: number): void {
    this.#post({ kind: 'stalled', millis })
  }

  /** Ends a term, and tells the standbys so. */
  async resign(term: TermNote): Promise<void> {
    this.#post({ kind: 'resign' })
    await this.#changed.until(() => this.#lastEndedTerm >= term.number, RESIGN_TIMEOUT_MS)
  }

  /** The thread ends by itself, since Node aborts the process if one is terminated in the middle of an HTTP/2 call. */
  async close(): Promise<void> {
    this.#post({ kind: 'close' })
    await Promise.race([this.#exited, sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })])
  }

  #post(message: ToControlThread): void {
    this.#thread.postMessage(message)
  }

  #receive(message: FromControlThread): void {
    if (message.kind === 'relayed') return this.#deliver(message)
    if (message.kind === 'joined') return this.#onJoin!(message.identity, this.#linkOf(message.link))
    if (message.kind === 'listening') this.port = message.port
    if (message.kind === 'refused') this.#refusal = fromFailure(message.failure)
    if (message.kind === 'standbys') this.standbys = message.standbys
    if (message.kind === 'sought') this.#soughtAt = performance.now()
    if (message.kind === 'ended') {
      this.#lastEndedTerm = Math.max(this.#lastEndedTerm, message.term)
      this.standbys = []
    }
    this.#changed.notify()
  }

  #linkOf(link: number): Link<Command, Report> {
    return {
      send: (command) => this.#post({ kind: 'relayed', link, bytes: packToCopy(command) }),
      listen: (onReport, onClose) => void this.#listeners.set(link, { onReport, onClose }),
      close: () => this.#post({ kind: 'relayed', link }),
    }
  }

  #deliver({ link, bytes }: Relayed): void {
    const listener = this.#listeners.get(link)
    if (bytes) return listener?.onReport(unpack(bytes))
    this.#listeners.delete(link)
    listener?.onClose()
  }
}
