import { setMaxListeners } from 'node:events'
import { MillraceError, toFailure, unreachable } from '../../shared/base/errors.js'
import { joinSnapshots, type NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { Deployment, RunCommand, RunReport, WithoutRun } from '../../shared/contract/protocol.js'
import type { NodeStats } from '../../shared/contract/stats.js'
import { asPassing } from '../../shared/store/checkpoint-files.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { openStore } from '../../shared/store/open-store.js'
import type { Network } from '../exchange/channel.js'
import { ResultSender } from '../operators/result.js'
import { Disk } from '../state/disk.js'
import type { LocalCopies } from '../state/segments/local-copies.js'
import { COPIED_BEFORE_START_BYTES } from '../state/segments/restored.js'
import { SegmentFiles } from '../state/segments/segment-files.js'
import { asOwner, newOwner, type Owner } from '../stream/owner.js'
import { SourceInput } from './source-input.js'
import type { Step } from './step.js'
import { Task } from './task.js'
import { type RunResources, TaskBuilder } from './task-builder.js'
import { Wiring } from './wiring.js'

type LaterCommand = Exclude<RunCommand, { kind: 'deploy' | 'cancel' }>

export interface RunOptions extends Pick<
  RunResources,
  'id' | 'deployment' | 'memory' | 'modules' | 'findConnector' | 'checkLease'
> {
  readonly worker: string
  readonly directory: string
  readonly localCopies: LocalCopies
  readonly network?: Network
  readonly report: (report: RunReport) => void
}

/**
 * An idle run reports its stats at this many more heartbeats, and then once in so many. That is longer than the span over
 * which the coordinator computes rates, so it sees them fall to zero.
 */
const IDLE_HEARTBEATS = 10

/** A worker's share of one run of a statement: builds its tasks, obeys the coordinator, and reports for them all. */
export class WorkerRun {
  readonly deployment: Deployment
  readonly #options: RunOptions
  readonly #abort = new AbortController()
  /** Owns whatever the run does outside its operators and functions. */
  readonly #owner: Owner
  readonly #disk: Disk
  readonly #results: ResultSender
  readonly #tasks: Task[] = []
  /** All that must have ended before the operators are closed. */
  readonly #work: Promise<void>[] = []
  #snapshots: Promise<readonly [string, NodeSnapshot]>[] = []
  #files?: SegmentFiles
  /** Its last checkpoint holds no state, so no run will follow. */
  #isFinal = false
  #endedTasks = 0
  #activeSinceBarrier = false
  /** Heartbeats since the last activity. */
  #idleHeartbeats = 0
  #closing?: Promise<void>

  constructor(options: RunOptions) {
    this.#options = options
    const { deployment, directory } = options
    const { signal } = this.#abort
    setMaxListeners(0, signal)
    this.deployment = deployment
    this.#disk = new Disk(directory)
    this.#results = new ResultSender((batch) => this.#report({ kind: 'rows', batch }), signal)
    this.#owner = newOwner(options.id, 'a connector or an exchange')
    this.#track(asOwner(this.#owner, () => this.#build()).then(() => this.#report({ kind: 'ready' })))
  }

  obey(command: LaterCommand): void {
    if (!this.#abort.signal.aborted) asOwner(this.#owner, () => this.#obey(command))
  }

  #obey(command: LaterCommand): void {
    switch (command.kind) {
      case 'start':
        for (const task of this.#tasks) this.#track(task.run(this.#abort.signal, () => this.#taskEnded()))
        return
      case 'checkpoint':
        this.#activeSinceBarrier = false
        this.#isFinal = command.type === 'final'
        return this.#sources().forEach((source) => source.injectBarrier(command.epoch, command.type))
      case 'commit': {
        this.#options.localCopies.forget(this.deployment.stateId)
        const commits = this.#steps().map((step) => step.commit(command.epoch, command.stagedTasks))
        Promise.all(commits).then(() => this.#report({ kind: 'committed' }), this.fail)
        return
      }
      case 'endMiniBatch':
        return this.#sources().forEach((source) => source.endMiniBatch())
      case 'endInput':
        return this.#sources().forEach((source) => source.endInput())
      case 'rowsTaken':
        return this.#results.taken()
      default:
        return unreachable(command)
    }
  }

  stats(): NodeStats[] {
    return this.#tasks.flatMap((task) => task.stats())
  }

  /** Call at each heartbeat. An idle run's stats hardly change, and so are seldom due. */
  statsAreDue(): boolean {
    if (this.#tasks.some((task) => task.awake)) this.#idleHeartbeats = 0
    this.#idleHeartbeats++
    return this.#idleHeartbeats <= IDLE_HEARTBEATS || this.#idleHeartbeats % IDLE_HEARTBEATS === 0
  }

  close(): Promise<void> {
    this.#abort.abort()
    this.#closing ??= this.#release()
    return this.#closing
  }

  async #release(): Promise<void> {
    await Promise.all(this.#work)
    await Promise.all(this.#steps().map((step) => step.close()))
    this.#files?.close(this.#isFinal ? undefined : this.deployment.stateId)
    await this.#disk.destroy()
  }

  async #build(): Promise<void> {
    const { id, deployment, worker, network, localCopies } = this.#options
    const { signal } = this.#abort
    const fail = this.fail
    const store = await openSharedStore(deployment).catch((error: unknown) => {
      throw deployment.restore ? asPassing(error) : error
    })
    const mayBeSlow = mayStartSlowly(deployment)
    this.#files = new SegmentFiles(store, deployment.folder, localCopies)
    const builder = new TaskBuilder({
      ...this.#options,
      store,
      files: this.#files,
      disk: this.#disk,
      wiring: new Wiring({ run: id, deployment, worker, network, mayBeSlow, signal, fail }),
      mayBeSlow,
      results: this.#results,
      signal,
      fail,
      report: (report) => this.#report(report),
      onActivity: this.#onActivity,
      onSnapshot: (node, snapshot) => this.#collect(node, snapshot),
    })
    const builds: Promise<void>[] = []
    for (const stage of deployment.stages) {
      stage.tasks.forEach((owner, index) => {
        if (owner !== worker) return
        this.#tasks.push(new Task(index))
        builds.push(builder.build(this.#tasks.at(-1)!, stage))
      })
    }
    // A failure aborts the others, and all must have stopped before what they opened is closed.
    await Promise.all(builds.map((build) => build.catch(fail)))
  }

  /** Reports the checkpoint to the coordinator once every step has stored its share. */
  #collect(node: string, snapshot: Promise<NodeSnapshot>): void {
    const named = snapshot.then((share) => [node, share] as const)
    named.catch(this.fail)
    this.#snapshots.push(named)
    if (this.#snapshots.length < this.#steps().length) return
    const all = Promise.all(this.#snapshots.splice(0))
    all.then((shares) => this.#report({ kind: 'snapshot', nodes: joinSnapshots(shares) }), this.fail)
  }

  #taskEnded(): void {
    this.#endedTasks++
    if (this.#endedTasks === this.#tasks.length) this.#report({ kind: 'drained' })
  }

  #sources(): SourceInput[] {
    return this.#tasks.map(({ input }) => input).filter((input) => input instanceof SourceInput)
  }

  #steps(): Step[] {
    return this.#tasks.flatMap((task) => task.steps)
  }

  #track(work: Promise<void>): void {
    this.#work.push(work.catch(this.fail))
  }

  #report(report: WithoutRun<RunReport>): void {
    if (!this.#abort.signal.aborted) this.#options.report({ ...report, run: this.#options.id })
  }

  readonly #onActivity = (): void => {
    this.#idleHeartbeats = 0
    if (!this.#activeSinceBarrier) this.#report({ kind: 'active' })
    this.#activeSinceBarrier = true
  }

  readonly fail = (error: unknown): void => {
    // Cancelling a run makes its waits fail. Describing such an error would read a source map for nothing.
    if (!this.#abort.signal.aborted) this.#report({ kind: 'failed', failure: toFailure(error) })
    this.#abort.abort()
  }
}

/** Its first rows may take long: in a user's function, or because some task reads its state from the store. */
function mayStartSlowly({ plan, restore }: Deployment): boolean {
  const bytesOf = ({ segments }: NodeSnapshot): number => segments.reduce((sum, { bytes }) => sum + bytes, 0)
  const hasLargeState = Object.values(restore?.nodes ?? {}).some((node) => bytesOf(node) > COPIED_BEFORE_START_BYTES)
  return plan.functions.length > 0 || hasLargeState
}

async function openSharedStore({ store: location, storeProof }: Deployment): Promise<ObjectStore> {
  const store = await openStore(location)
  if (storeProof === undefined || (await store.get(storeProof))) return store
  throw new MillraceError('unreachable', `A worker does not find the coordinator's store at ${location}.`, {
    hint: 'Mount the same volume at that path for every worker, or use an s3:// store.',
  })
}
