import { resolvePath, unlessMissing } from './paths.js'
import { sideBySide } from './side-by-side.js'
import type { Storage } from './storage.js'

/** Partitions that have no success file yet, each with the time after which it is complete. */
export type WaitingPartitions = readonly (readonly [folder: string, due: number])[]

/** Stored as JSON. The task has committed all its rows of the partitions that were due before `reached`. */
interface ProgressNote {
  readonly reached: number
  readonly waiting: WaitingPartitions
}

export interface SuccessSettings {
  readonly storage: Storage
  readonly root: string
  readonly fileName: string
  /** The writer's name of each task, and which is this one. */
  readonly writers: readonly string[]
  readonly task: number
}

/**
 * A partition is complete only when every task has committed its share. Tasks cannot talk, but they share the folder:
 * each leaves a hidden note there after its commit and then reads all the notes, so the last one to commit sees them all.
 * Returns the time that all tasks have reached.
 */
export async function markComplete(
  { storage, root, fileName, writers, task }: SuccessSettings,
  own: ProgressNote,
): Promise<number> {
  const paths = writers.map((writer) => resolvePath(root, `./.progress.${writer}`))
  await storage.write(paths[task], JSON.stringify(own))
  const texts = await sideBySide(paths, (path) => storage.read(path))
  // A note that a power cut has left empty says nothing, as one that is missing does.
  if (!texts.every(Boolean)) return -Infinity
  const notes = texts.map((text) => JSON.parse(text!) as ProgressNote)
  const reached = Math.min(...notes.map((note) => note.reached))
  const complete = new Set(
    notes.flatMap((note) => note.waiting.flatMap(([folder, due]) => (due < reached ? [folder] : []))),
  )
  await sideBySide([...complete], (folder) =>
    storage.write(resolvePath(root, `./${folder}/${fileName}`), '').catch(unlessMissing),
  )
  if (reached === END_OF_TIME) await sideBySide(paths, (path) => storage.remove(path))
  return reached
}

/** Stands for the watermark of an input that has ended, since JSON has no Infinity. */
export const END_OF_TIME = Number.MAX_SAFE_INTEGER
