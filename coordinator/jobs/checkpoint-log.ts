import { MillraceError } from '../../shared/base/errors.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { FileRef } from '../../shared/store/checkpoint-files.js'
import { DocumentFormat, listNumbers, numbered } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { TaskSlot } from './key-groups.js'

/** A complete checkpoint. Creating it in the store is the one commit point of its epoch. */
export interface Manifest {
  readonly epoch: number
  readonly takenAt: number
  readonly nodes: Snapshot
  /** Which workers have copies of the state. Absent if that is not known. */
  readonly slots?: readonly TaskSlot[]
  /** The highest parallelism of any run so far. Sinks recover the writers of that many tasks. */
  readonly widest: number
  /** It is a copy of an older checkpoint, which the user chose to go back to. */
  readonly rewound: boolean
  /** All input had ended. It holds no keyed state, since nothing follows it but the commit of its output. */
  readonly final: boolean
}

/** In version 1, segments are unsorted. */
const MANIFEST = new DocumentFormat<Manifest>(
  'MRck',
  2,
  'Restore it from a backup, or go back to an older checkpoint: millrace statements resume NAME --from EPOCH.',
  1,
)

export function filesOf({ nodes }: Pick<Manifest, 'nodes'>): FileRef[] {
  const all = Object.values(nodes).flatMap(({ segments, staged }) => [
    ...segments,
    ...staged.flatMap(({ files }) => files),
  ])
  return [...new Map(all.map((file) => [file.path, file])).values()]
}

/** The checkpoints under one state id: `checkpoints/EPOCH`, and the files that they name in `runs/RUN/`. */
export class CheckpointLog {
  readonly #store: ObjectStore
  readonly #folder: string
  readonly #manifests: string
  /** The files that each kept checkpoint needs. Undefined for a damaged one, which might need any. */
  readonly #kept = new Map<number, string[] | undefined>()
  #readers = 0

  constructor(store: ObjectStore, folder: string) {
    this.#store = store
    this.#folder = folder
    this.#manifests = `${folder}/checkpoints`
  }

  folderOf(run: string): string {
    return `${this.#folder}/runs/${run}`
  }

  epochs(): Promise<number[]> {
    return listNumbers(this.#store, this.#manifests)
  }

  async read(epoch: number): Promise<Manifest> {
    const manifest = await MANIFEST.read(this.#store, numbered(this.#manifests, epoch))
    if (manifest) return manifest
    throw new MillraceError('not-found', `There is no checkpoint ${epoch}.`, {
      hint: `The kept ones are ${(await this.epochs()).join(', ')}.`,
    })
  }

  /** Never falls back by itself: an older checkpoint would repeat output that is already committed. */
  async latest(): Promise<Manifest | undefined> {
    const epochs = await this.epochs()
    this.#kept.clear()
    for (const epoch of epochs) this.#kept.set(epoch, await this.#pathsOf(epoch))
    return epochs.length > 0 ? this.read(epochs.at(-1)!) : undefined
  }

  /** As `latest`, for a reader beside the job, which may drop a checkpoint at any moment. */
  async newest(): Promise<Manifest | undefined> {
    for (let missed: number | undefined; ;) {
      const epoch = (await this.epochs()).at(-1)
      if (epoch === undefined) return undefined
      if (epoch === missed) return this.read(epoch)
      const manifest = await MANIFEST.read(this.#store, numbered(this.#manifests, epoch))
      if (manifest) return manifest
      missed = epoch
    }
  }

  async append(manifest: Manifest): Promise<void> {
    if (!(await this.#store.create(numbered(this.#manifests, manifest.epoch), MANIFEST.encode(manifest)))) {
      throw new Error(`Checkpoint ${manifest.epoch} was already written, by an earlier coordinator.`)
    }
    this.#kept.set(
      manifest.epoch,
      filesOf(manifest).map(({ path }) => path),
    )
  }

  /** Makes an older checkpoint the latest again. Epochs go on rising, so that sinks never see one twice. */
  async rewind(epoch: number): Promise<void> {
    const old = await this.read(epoch)
    const epochs = await this.epochs()
    const later = await Promise.all(epochs.map((each) => this.read(each).catch(() => old)))
    const nodes = Object.fromEntries(Object.entries(old.nodes).map(([id, node]) => [id, { ...node, staged: [] }]))
    const widest = Math.max(...later.map((manifest) => manifest.widest))
    await this.append({
      epoch: epochs.at(-1)! + 1,
      takenAt: Date.now(),
      nodes,
      widest,
      rewound: true,
      final: old.final,
    })
  }

  /** Keeps every checkpoint while `read` runs. */
  async holding<T>(read: () => Promise<T>): Promise<T> {
    this.#readers++
    try {
      return await read()
    } finally {
      this.#readers--
    }
  }

  /** Drops the oldest checkpoints, and then the files that only they needed. */
  async trim(retained: number): Promise<void> {
    if (this.#readers > 0) return
    const unneeded = new Set<string>()
    for (const [epoch, paths] of [...this.#kept].slice(0, -retained)) {
      await this.#store.delete(numbered(this.#manifests, epoch))
      this.#kept.delete(epoch)
      paths?.forEach((path) => unneeded.add(path))
    }
    await this.#deleteUnlessKept([...unneeded])
  }

  /** Deletes what earlier runs wrote and no checkpoint came to name. */
  async sweep(currentRun: string, checkTerm: () => Promise<void>): Promise<void> {
    const paths = await this.#store.list(`${this.#folder}/runs`)
    // The files of a newer coordinator's run would look abandoned too, so check that there was none when the list was made.
    await checkTerm()
    await this.#deleteUnlessKept(paths.filter((path) => !path.startsWith(this.folderOf(currentRun))))
  }

  async #deleteUnlessKept(paths: readonly string[]): Promise<void> {
    const lists = [...this.#kept.values()]
    if (lists.includes(undefined)) return
    const kept = new Set(lists.flat())
    for (const path of paths) if (!kept.has(path)) await this.#store.delete(path)
  }

  async #pathsOf(epoch: number): Promise<string[] | undefined> {
    try {
      return filesOf(await this.read(epoch)).map(({ path }) => path)
    } catch (error) {
      if (error instanceof MillraceError) return undefined
      throw error
    }
  }
}
