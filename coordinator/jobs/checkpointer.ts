import type { CheckpointType, Snapshot } from '../../shared/contract/protocol.js'
import type { Settings } from '../session/settings.js'
import { type CheckpointLog, filesOf, type Manifest } from './checkpoint-log.js'
import type { TaskSlot } from './key-groups.js'
import type { Run } from './run.js'
import type { Term } from './term.js'

export interface CheckpointSummary {
  readonly epoch: number
  readonly takenAt: number
  /** From the barrier to the manifest, in milliseconds. */
  readonly duration: number
  /** The size of all the files that it needs. */
  readonly bytes: number
  /** The size of those that the checkpoint before it did not need. */
  readonly newBytes: number
}

export interface CheckpointerOptions {
  /** Absent for a query that is never restored. Its barriers still commit offsets. */
  readonly log?: CheckpointLog
  readonly term?: Term
  readonly highestParallelism: number
  readonly slots: readonly TaskSlot[]
  readonly settings: Settings
  /** For a run that has only some of the statement's nodes: makes the checkpoint of all of them from its snapshot. */
  readonly complete?: (snapshot: Snapshot) => Snapshot
  /** The checkpoints before this run's first are of another plan, which this one could not go on from. */
  readonly dropsEarlier?: boolean
  /** A checkpoint's output has reached the sinks. */
  readonly onCommit?: (type: CheckpointType) => void
}

const INTERVAL = 'execution.checkpointing.interval'
/** Output has been waiting for the restart, so the first checkpoint with rows comes early. */
const INTERVAL_AFTER_RESTORE_MS = 500
const LONGEST_IDLE_INTERVAL_MS = 60_000

/** Takes one run's checkpoints, one at a time: barrier, snapshots, manifest, commit. */
export class Checkpointer {
  readonly #run: Run
  readonly #options: CheckpointerOptions
  readonly #onComplete: (summary: CheckpointSummary, nodes: Snapshot) => void
  #hasJustRestored: boolean
  #last: Pick<Manifest, 'epoch' | 'nodes'>
  /** The files that earlier runs left behind have been deleted. */
  #swept = false
  /** How long an idle statement waits for its next checkpoint, on top of the interval. */
  #idleBackOff = 0

  constructor(
    run: Run,
    restored: Manifest | undefined,
    options: CheckpointerOptions,
    onComplete: (summary: CheckpointSummary, nodes: Snapshot) => void,
  ) {
    this.#run = run
    this.#options = options
    this.#onComplete = onComplete
    this.#hasJustRestored = restored !== undefined
    this.#last = restored ?? { epoch: 0, nodes: {} }
  }

  /**
   * Resolves when the next checkpoint is due, or is wanted. Unless the user has set the interval, the wait doubles with
   * each checkpoint that has nothing new. The first row brings it back to the interval.
   */
  async due(wanted: () => boolean): Promise<void> {
    const { given, values } = this.#options.settings
    const run = this.#run
    const interval = values[INTERVAL]
    await run.until(wanted, this.#hasJustRestored && !(INTERVAL in given) ? INTERVAL_AFTER_RESTORE_MS : interval)
    this.#hasJustRestored = false
    const busy = (): boolean => run.active || wanted()
    const staged = Object.values(this.#last.nodes).some((node) => node.staged.length > 0)
    if (!busy() && !staged && !(INTERVAL in given)) {
      await run.until(busy, this.#idleBackOff)
      run.idleUntil = Date.now()
    }
    this.#idleBackOff = busy() ? 0 : Math.min(2 * this.#idleBackOff + interval, LONGEST_IDLE_INTERVAL_MS - interval)
  }

  /** Gives the epoch, once it is committed. It sends the barrier before its first wait. */
  async take(type: CheckpointType): Promise<number> {
    const { log, term, highestParallelism, slots, settings } = this.#options
    const run = this.#run
    // Nothing runs after a final checkpoint. So rows that may be refused are committed before it, while the statement
    // can still go on without them, and can still pass them to their table.
    const mayRefuse = run.deployment?.plan.nodes.some((node) => node.kind === 'sink' && node.refusesStagedRows)
    if (type === 'final' && mayRefuse) await this.take('periodic')
    const epoch = this.#last.epoch + 1
    const began = Date.now()
    const timeout = settings.values['execution.checkpointing.timeout']
    const snapshot = await run.snapshot(epoch, type, timeout)
    const nodes = this.#options.complete?.(snapshot) ?? withUnreadSplits(snapshot, this.#last.nodes)
    const manifest = {
      epoch,
      takenAt: Date.now(),
      nodes,
      slots,
      widest: highestParallelism,
      rewound: false,
      final: type === 'final',
    }
    if (log) {
      await term?.check()
      await log.append(manifest)
      // If this coordinator was frozen, a successor may have used this epoch and deleted it again in the meantime. The
      // manifest would then have been created though it is stale, and its output must not be committed.
      await term?.check()
    }
    this.#onComplete(
      { epoch, takenAt: manifest.takenAt, duration: Date.now() - began, ...this.#sizesOf(manifest) },
      nodes,
    )
    this.#last = manifest
    await run.commit(epoch, nodes, timeout)
    this.#options.onCommit?.(type)

    const keepsOnlyThis = this.#options.dropsEarlier && !this.#swept
    await log?.trim(keepsOnlyThis ? 1 : settings.values['execution.checkpointing.num-retained'])
    if (!this.#swept) await log?.sweep(run.id, async () => term?.check())
    this.#swept = true
    return epoch
  }

  #sizesOf(manifest: Manifest): Pick<CheckpointSummary, 'bytes' | 'newBytes'> {
    const known = new Set(filesOf(this.#last).map(({ path }) => path))
    const total = (files: readonly { bytes: number }[]): number => files.reduce((sum, { bytes }) => sum + bytes, 0)
    const files = filesOf(manifest)
    return { bytes: total(files), newBytes: total(files.filter(({ path }) => !known.has(path))) }
  }
}

/** A split that no task reads in this run, such as a file that is done, keeps its position until it is gone. */
function withUnreadSplits(nodes: Snapshot, before: Snapshot): Snapshot {
  const merged = Object.entries(nodes).map(([id, node]) => {
    const splits = new Map([...(before[id]?.splits ?? []), ...node.splits].map((each) => [each.split, each]))
    const kept = [...splits.values()].filter(({ gone }) => !gone)
    const hasForgottenSplits = before[id]?.hasForgottenSplits || kept.length < splits.size
    return [id, { ...node, splits: kept, ...(hasForgottenSplits && { hasForgottenSplits }) }] as const
  })
  return Object.fromEntries(merged)
}
