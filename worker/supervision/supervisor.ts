// Keeps a worker alive whatever its statements do.
//
// Tasks and users' functions run in a thread of their own. The supervisor, in the main thread, holds the link to the
// coordinator: it sends the heartbeats and renews the lease, so a slow row costs neither. It relays all else. When the
// thread gets stuck, exits or runs out of memory, the supervisor fails the statement whose code was running, which is
// then not placed again. It reports a passing fault for the others, which restart once, in a new thread.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Failure, messageOf } from '../../shared/base/errors.js'
import type { Level } from '../../shared/base/log.js'
import { Signal } from '../../shared/base/signal.js'
import {
  type Command,
  HEARTBEAT_MS,
  type Link,
  type Report,
  WORKER_TIMEOUT_MS,
  type WorkerIdentity,
} from '../../shared/contract/protocol.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'
import { loadOf } from '../load.js'
import { DataDisk } from './data-disk.js'
import { Lease } from './lease.js'
import { type Crash, TaskThread } from './task-thread.js'
import type { FromThread, TaskOptions } from './thread-protocol.js'

const DEFAULT_STALL_TIMEOUT_MS = 15_000
/** How long tasks may take to stop once their link has closed, and a thread to end once it is told to. */
const STOP_TIMEOUT_MS = 10_000
/** After this long, a scrape gets the last metrics that the thread gave. */
const METRICS_TIMEOUT_MS = 2000
const HEARTBEATS_PER_DISK_PROBE = 3

export interface SupervisorOptions extends TaskOptions {
  readonly stallTimeout?: number
  /** The bytes that its data folder may hold. */
  readonly dataLimit?: number
  readonly log: (level: Level, message: string) => void
}

/** The time for which the worker belongs to one coordinator. */
interface Membership {
  readonly link: Link<Report, Command>
  readonly identity: WorkerIdentity
  readonly lease: Lease
  isAnswered: boolean
}

export class Supervisor {
  readonly disk: DataDisk
  readonly #options: SupervisorOptions
  readonly #changed = new Signal()
  /** The statement of each run that the thread has. */
  readonly #runs = new Map<string, string>()
  /** Absent while it is being replaced. */
  #thread?: TaskThread
  /** Commands that wait for the next thread. */
  #waiting: Command[] = []
  #membership?: Membership
  #threadCount = 0
  #port = 0
  #cacheBytes = 0
  #diskProblem?: string
  #metrics = { text: '', version: 0 }

  constructor(options: SupervisorOptions) {
    this.#options = options
    this.disk = new DataDisk(options.directory, options.dataLimit)
  }

  /** A coordinator has answered, and not too long ago. */
  get joined(): boolean {
    return this.#membership !== undefined && this.#membership.isAnswered && this.#membership.lease.isValid
  }

  /** Gives the port of the exchange, which stays the same when the thread is replaced. */
  async start(): Promise<number> {
    this.#port = this.#options.exchange?.port ?? 0
    this.#diskProblem = await this.disk.problem()
    await this.#startThread()
    return this.#port
  }

  /** Resolves when the link has closed and all its tasks have stopped. */
  async serve(link: Link<Report, Command>, identity: WorkerIdentity, onJoin?: () => void): Promise<void> {
    const membership = { link, identity, lease: new Lease(), isAnswered: false }
    membership.lease.extendTo(identity.embedded ? Infinity : Lease.now() + WORKER_TIMEOUT_MS)
    this.#membership = membership
    this.#openLink()
    let heartbeats = 0
    const timer = setInterval(() => {
      heartbeats++
      if (heartbeats % HEARTBEATS_PER_DISK_PROBE === 0) void this.#probeDisk()
      this.#sendHeartbeat(membership)
    }, HEARTBEAT_MS)
    await new Promise<void>((resolve) => {
      link.listen((command) => {
        if (!membership.isAnswered) onJoin?.()
        membership.isAnswered = true
        this.#obey(command, membership)
      }, resolve)
      this.#sendHeartbeat(membership)
    })
    clearInterval(timer)
    membership.lease.revoke()
    this.#membership = undefined
    await this.#closeLink()
  }

  /** Has its tasks moved elsewhere through a checkpoint, and resolves when it has none. */
  async drain(): Promise<void> {
    this.#membership?.link.send({ kind: 'leaving' })
    await this.#changed.until(() => this.#runs.size === 0)
  }

  /** In Prometheus's text format. */
  async metrics(): Promise<string> {
    const { version } = this.#metrics
    this.#thread?.post({ kind: 'metrics' })
    await this.#changed.until(() => this.#metrics.version > version, METRICS_TIMEOUT_MS)
    return this.#metrics.text
  }

  /** Call it once `serve` has resolved. */
  async close(): Promise<void> {
    await this.#changed.until(() => this.#thread !== undefined, STOP_TIMEOUT_MS)
    await Promise.race([this.#thread?.end(), sleep(STOP_TIMEOUT_MS, undefined, { ref: false })])
  }

  async #startThread(): Promise<void> {
    const {
      directory,
      cacheBytes,
      exchange,
      hasProcessMetrics,
      stallTimeout = DEFAULT_STALL_TIMEOUT_MS,
    } = this.#options
    this.#threadCount++
    const options = {
      directory: join(directory, `tasks-${this.#threadCount}`),
      cacheBytes,
      exchange: exchange && { ...exchange, port: this.#port },
      hasProcessMetrics,
    }
    const thread: TaskThread = new TaskThread(options, stallTimeout, {
      message: (message) => this.#receive(message, thread),
      crashed: (crash) => {
        if (this.#thread === thread) this.#recover(crash)
      },
    })
    this.#port = await thread.started.catch(async (error: unknown) => {
      await thread.end()
      throw error
    })
    this.#thread = thread
    this.#openLink()
    for (const command of this.#waiting.splice(0)) thread.post({ kind: 'command', bytes: packToCopy(command) })
    this.#changed.notify()
  }

  #openLink(): void {
    if (!this.#thread || !this.#membership) return
    const { identity, lease } = this.#membership
    this.#thread.isWatched = true
    this.#thread.post({ kind: 'open', identity, lease: lease.memory })
  }

  async #closeLink(): Promise<void> {
    const thread = this.#thread
    this.#waiting = []
    thread?.post({ kind: 'close' })
    const hasStopped = (): boolean => this.#thread !== thread || !thread?.isWatched
    await this.#changed.until(hasStopped, STOP_TIMEOUT_MS)
    if (!hasStopped()) {
      this.#options.log('warn', 'The tasks did not stop in time, so their thread is replaced.')
      this.#replaceThread()
    }
    for (const run of this.#runs.keys()) this.#thread?.forget(run)
    this.#runs.clear()
    this.#changed.notify()
  }

  #sendHeartbeat({ link, lease }: Membership): void {
    if (!lease.isValid) return link.close()
    const load = loadOf(this.#cacheBytes, this.#options.cacheBytes)
    link.send({ kind: 'heartbeat', sentAt: Lease.now(), clock: Date.now(), load, problem: this.#diskProblem ?? '' })
  }

  async #probeDisk(): Promise<void> {
    const problem = await this.disk.problem()
    if (problem !== undefined && this.#diskProblem === undefined) this.#options.log('error', problem)
    this.#diskProblem = problem
  }

  #obey(command: Command, { link, lease }: Membership): void {
    // A worker that was frozen finds old commands in its socket, and its tasks may be running elsewhere by now.
    if (!lease.isValid) return link.close()
    if (command.kind === 'heartbeat') return lease.extendTo(command.sentAt + WORKER_TIMEOUT_MS)
    if (command.kind === 'deploy') this.#runs.set(command.run, command.deployment.statement)
    if (this.#thread) this.#thread.post({ kind: 'command', bytes: packToCopy(command) })
    else this.#waiting.push(command)
  }

  #receive(message: FromThread, thread: TaskThread): void {
    if (message.kind === 'report') return this.#relay(unpack(message.bytes), thread)
    if (message.kind === 'warning') this.#options.log('warn', message.message)
    if (message.kind === 'closed') thread.isWatched = false
    if (message.kind === 'metrics') this.#metrics = { text: message.text, version: this.#metrics.version + 1 }
    this.#changed.notify()
  }

  #relay(report: Report, thread: TaskThread): void {
    // The thread's own heartbeat only shows that it is not stuck.
    if (report.kind === 'heartbeat') {
      this.#cacheBytes = report.load.cacheBytes
      return
    }
    this.#membership?.link.send(report)
    if (report.kind !== 'cancelled') return
    this.#runs.delete(report.run)
    thread.forget(report.run)
    this.#changed.notify()
  }

  #recover({ owner, deed, hint }: Crash): void {
    const guilty = owner && this.#runs.get(owner.run)
    const account = guilty
      ? `In the statement ${guilty}, ${owner.name} ${deed}.`
      : `Code of no running statement ${deed}.`
    this.#options.log('error', `${account} The worker's tasks start again.`)
    const worker = this.#membership?.identity.id
    for (const run of this.#runs.keys()) {
      const failure: Failure =
        run === owner?.run
          ? { code: owner.isUserFunction ? 'user-function' : 'limit-exceeded', message: account, hint }
          : { code: 'fault', message: `The worker ${worker} had to start its tasks again. ${account}` }
      this.#membership?.link.send({ kind: 'failed', run, failure })
      // The coordinator may have asked the old thread to cancel the run already.
      this.#waiting.push({ kind: 'cancel', run })
    }
    this.#replaceThread()
  }

  #replaceThread(): void {
    const old = this.#thread!
    this.#thread = undefined
    this.#changed.notify()
    const tooLate = async (): Promise<never> => {
      await sleep(STOP_TIMEOUT_MS, undefined, { ref: false })
      throw new Error("The thread of the worker's tasks is stuck in a call to the operating system.")
    }
    Promise.race([old.end(), tooLate()])
      .then(() => this.#startThread())
      .catch((error: unknown) => {
        this.#options.log('error', `${messageOf(error)} The process ends.`)
        // `process.exit` would wait for the thread.
        process.kill(process.pid, 'SIGKILL')
      })
  }
}
