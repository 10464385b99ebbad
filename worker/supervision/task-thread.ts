import { rm } from 'node:fs/promises'
import { Worker as Thread } from 'node:worker_threads'
import { formatDuration } from '../../shared/base/durations.js'
import { fromFailure, messageOf } from '../../shared/base/errors.js'
import { packageFile } from '../../shared/base/package.js'
import { HEARTBEAT_MS } from '../../shared/contract/protocol.js'
import { policy } from '../../shared/security/policy.js'
import { ACTIVITY_BYTES, CURRENT_OWNER, HEAP_HOLDER, type Owner, PROGRESS } from '../stream/owner.js'
import type { FromThread, TaskOptions, ThreadData, ToThread } from './thread-protocol.js'

const ENTRY = packageFile('dist/worker/supervision/thread-main.js')
/** Three semi-spaces of 32 MB. In a larger nursery, more rows die young. */
const YOUNG_GENERATION_MB = 96
/** How often a stuck thread is looked at, a millisecond apart, before the stall is put down to nobody. */
const OWNER_SAMPLES = 200

export interface Crash {
  /** Whose code was running, or had filled the heap. */
  readonly owner?: Owner
  /** What that code did, such as `ran out of memory`. */
  readonly deed: string
  readonly hint: string
}

export interface ThreadEvents {
  message(message: FromThread): void
  /** Called once at most, and not after `end`. */
  crashed(crash: Crash): void
}

/** One thread that runs tasks, as its supervisor sees it. It notices when the thread dies or is stuck, and says in whose code. */
export class TaskThread {
  /** Gives the port of its exchange. */
  readonly started: Promise<number>
  /** It must be heard from, or make progress, within the stall timeout. That is so while it has a link to a coordinator. */
  isWatched = false
  readonly #thread: Thread
  readonly #directory: string
  readonly #events: ThreadEvents
  readonly #activity = new Int32Array(new SharedArrayBuffer(ACTIVITY_BYTES))
  readonly #owners = new Map<number, Owner>()
  readonly #watchdog: NodeJS.Timeout
  /** Counted in ticks and not by the clock, so that a freeze of the whole process is not taken for a stall. */
  #silentTicks = 0
  #progress = 0
  #hasEnded = false

  constructor(options: TaskOptions, stallTimeout: number, events: ThreadEvents) {
    const workerData: ThreadData = {
      ...options,
      policy: policy(),
      activity: this.#activity.buffer as SharedArrayBuffer,
    }
    this.#directory = options.directory
    this.#events = events
    this.#thread = new Thread(ENTRY, { workerData, resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB } })
    this.#watchdog = setInterval(() => this.#checkForStall(stallTimeout), HEARTBEAT_MS)
    this.started = new Promise((resolve, reject) => {
      this.#thread.on('message', (message: FromThread) => {
        this.#silentTicks = 0
        if (message.kind === 'started') resolve(message.port)
        else if (message.kind === 'refused') reject(fromFailure(message.failure))
        else if (message.kind === 'owner') this.#owners.set(message.owner.id, message.owner)
        else if (!this.#hasEnded) events.message(message)
      })
      this.#thread.on('error', (error: NodeJS.ErrnoException) => {
        reject(error)
        if (error.code !== 'ERR_WORKER_OUT_OF_MEMORY')
          return this.#crash(
            `threw an error that nothing caught: ${messageOf(error)}`,
            'Report it as a bug in Millrace.',
          )
        const hint = 'Make it hold less at once, or give the workers more memory.'
        // The code that asked for the last bytes need not be the code that holds the rest.
        const holder = Atomics.load(this.#activity, HEAP_HOLDER)
        this.#crash('ran out of memory', hint, holder || Atomics.load(this.#activity, CURRENT_OWNER))
      })
      this.#thread.on('exit', (code) => this.#crash(`called process.exit(${code})`, 'Throw an error instead.'))
    })
  }

  post(message: ToThread): void {
    this.#thread.postMessage(message)
  }

  forget(run: string): void {
    for (const [id, owner] of this.#owners) if (owner.run === run) this.#owners.delete(id)
  }

  /** A thread that is inside a call to the operating system ends only when that returns. */
  async end(): Promise<void> {
    this.#hasEnded = true
    clearInterval(this.#watchdog)
    await this.#thread.terminate()
    await rm(this.#directory, { recursive: true, force: true }).catch(() => {})
  }

  #checkForStall(timeout: number): void {
    const progress = Atomics.load(this.#activity, PROGRESS)
    this.#silentTicks = this.isWatched && progress === this.#progress ? this.#silentTicks + 1 : 0
    this.#progress = progress
    if (this.#silentTicks * HEARTBEAT_MS <= timeout) return
    const hint =
      'Look for an endless loop, or a regular expression that backtracks. If one row really takes that long, raise --stall-timeout.'
    this.#crash(`ran for over ${formatDuration(timeout)} on one row`, hint, this.#stuckOwner())
  }

  /** A loop that awaits on each turn has no owner between two turns, so one look is not enough. */
  #stuckOwner(): number {
    for (let sample = 0; sample < OWNER_SAMPLES; sample++) {
      const id = Atomics.load(this.#activity, CURRENT_OWNER)
      if (id !== 0) return id
      Atomics.wait(this.#activity, CURRENT_OWNER, 0, 1)
    }
    return 0
  }

  #crash(deed: string, hint: string, ownerId = Atomics.load(this.#activity, CURRENT_OWNER)): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    this.#events.crashed({ owner: this.#owners.get(ownerId), deed, hint })
  }
}
