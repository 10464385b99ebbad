// Output for a system without transactions. An epoch's output goes into its checkpoint as deliveries, each with an id of its
// own, and is handed over once that is complete. A restart may hand one over again, with the same content and the same id.
// A marker in the store says how far a task has got. It only saves repeats, so nothing is lost with it.
import { randomUUID } from 'node:crypto'
import { Signal } from '../../shared/base/signal.js'
import type { StagedOutput } from '../../shared/contract/checkpoint.js'
import type { FileRef } from '../../shared/store/checkpoint-files.js'
import { DocumentFormat } from '../../shared/store/documents.js'
import type { Batch } from '../../shared/values/batch.js'
import { pack, unpack } from '../../shared/values/pack.js'
import type { BadRecord, SinkContext, SinkWriter } from './connector.js'

export interface Delivery<Content> {
  /** It waits for every earlier delivery that has one of these numbers too. */
  readonly keys: readonly number[]
  readonly content: Content
}

/** `Content` is stored, so it is plain data whose shape is kept for good. */
export interface Destination<Content> {
  /** How many deliveries may be under way at once. */
  readonly concurrency: number
  /** It has gathered enough rows for a file. */
  readonly isFull: boolean
  add(batch: Batch): void
  /** Gives what it has gathered, in order, and starts again. */
  take(): Delivery<Content>[]
  /** Gives the rows that were refused and skipped. With `mayRepeat`, an earlier run may have sent the same. */
  deliver(content: Content, id: string, mayRepeat: boolean): Promise<readonly BadRecord[]>
  close(): Promise<void>
}

interface StagedFile<Content> {
  /** With its index, this is a delivery's id. It is random, so a statement that starts afresh uses none again. */
  readonly id: string
  readonly deliveries: readonly Delivery<Content>[]
}

/** The path of a staged file, and how many of its deliveries are done. So are all of the files before it. */
type Marker = readonly [file: string, done: number]

const MARKER = new DocumentFormat<Marker>(
  'MRdm',
  1,
  'Delete it. Some output may then be sent again, with the same ids.',
)
const MARK_EVERY_MS = 2000
/** During a commit, rows are held up once this many files wait for the next. */
const MOST_FILES_AHEAD = 4

export class DeliveryWriter<Content> implements SinkWriter {
  readonly #destination: Destination<Content>
  readonly #context: SinkContext
  readonly #files: FileRef[] = []
  #committing?: Promise<void>
  #hasMarked = false

  /** Closes the destination if it fails. */
  static async open<Content>(destination: Destination<Content>, context: SinkContext): Promise<SinkWriter> {
    const writer = new DeliveryWriter(destination, context)
    try {
      await writer.#recover()
      return writer
    } catch (error) {
      await writer.close()
      throw error
    }
  }

  /** Whether any task of this sink has ever completed a delivery. */
  static async hasDelivered({ store, folder }: SinkContext): Promise<boolean> {
    return (await store.list(folder)).length > 0
  }

  private constructor(destination: Destination<Content>, context: SinkContext) {
    this.#destination = destination
    this.#context = context
  }

  write(batch: Batch): void | Promise<void> {
    this.#destination.add(batch)
    if (this.#destination.isFull) return this.#stageAndWait()
  }

  async prepare(): Promise<StagedOutput | undefined> {
    await this.#stage()
    return this.#files.length > 0 ? { files: this.#files.splice(0), details: null } : undefined
  }

  commit(epoch: number, { files }: StagedOutput): Promise<void> {
    this.#committing = this.#deliver(epoch, this.#context.task, files, 0, false)
    return this.#committing
  }

  close(): Promise<void> {
    return this.#destination.close()
  }

  async #stageAndWait(): Promise<void> {
    await this.#stage()
    if (this.#files.length >= MOST_FILES_AHEAD) await this.#committing
  }

  async #stage(): Promise<void> {
    const file: StagedFile<Content> = { id: randomUUID(), deliveries: this.#destination.take() }
    if (file.deliveries.length > 0) this.#files.push(await this.#context.files.write(pack(file)))
  }

  async #recover(): Promise<void> {
    const { restored, tasksToRecover, store } = this.#context
    for (const { task, files } of restored?.staged ?? []) {
      if (!tasksToRecover.includes(task)) continue
      const [markedFile, done = 0] = (await MARKER.read(store, this.#markerPath(task))) ?? []
      const marked = files.findIndex(({ path }) => path === markedFile)
      if (marked < 0) await this.#deliver(restored!.epoch, task, files, 0, true)
      else await this.#deliver(restored!.epoch, task, files.slice(marked), done, true)
    }
  }

  /** `skip` deliveries of the first file are done already. */
  async #deliver(epoch: number, task: number, files: readonly FileRef[], skip: number, again: boolean): Promise<void> {
    const context = this.#context
    for (const ref of files) {
      const file = unpack<StagedFile<Content>>(await context.files.read(ref))
      let done = ref === files[0] ? skip : 0
      while (done < file.deliveries.length) {
        const { end, refused } = await this.#deliverSome(file, done, again)
        await context.rejectStaged(epoch, task, refused, `${file.id}-${done}`)
        done = end
        await context.store.put(this.#markerPath(task), MARKER.encode([ref.path, done]))
        this.#hasMarked = true
      }
    }
  }

  /** Starts deliveries in their order until the marker is due, and waits for them. */
  async #deliverSome(
    { id, deliveries }: StagedFile<Content>,
    start: number,
    mayRepeat: boolean,
  ): Promise<{ end: number; refused: BadRecord[] }> {
    const destination = this.#destination
    const refused: BadRecord[] = []
    const failures: unknown[] = []
    const busyKeys = new Set<number>()
    const changed = new Signal()
    let underWay = 0
    const run = async ({ keys, content }: Delivery<Content>, index: number): Promise<void> => {
      underWay++
      for (const key of keys) busyKeys.add(key)
      try {
        this.#context.checkLease()
        refused.push(...(await destination.deliver(content, `${id}-${index}`, mayRepeat)))
      } catch (error) {
        failures.push(error)
      }
      underWay--
      for (const key of keys) busyKeys.delete(key)
      changed.notify()
    }
    const until = async (condition: () => boolean): Promise<void> => {
      await changed.until(() => failures.length > 0 || condition())
      if (failures.length > 0) throw failures[0]
    }

    // A run's first delivery goes alone, so that a mistake in the options costs one attempt.
    const due = performance.now() + (this.#hasMarked ? MARK_EVERY_MS : 0)
    let next = start
    do {
      const { keys } = deliveries[next]
      await until(() => underWay < destination.concurrency && !keys.some((key) => busyKeys.has(key)))
      void run(deliveries[next], next)
      next++
    } while (next < deliveries.length && performance.now() < due)
    await until(() => underWay === 0)
    return { end: next, refused }
  }

  #markerPath(task: number): string {
    return `${this.#context.folder}/${task}`
  }
}
