import { randomUUID } from 'node:crypto'
import { closeSync, linkSync, mkdirSync, openSync, readSync, rmSync, statfsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Copier } from './copier.js'

/** How long the segments of a run that has ended are kept for the next run of its statement. */
const KEEP_FOR_RESTART_MS = 10 * 60_000
/** They are not kept on a disk that is fuller than this. */
const FULLEST_SHARE = 0.9
const MOST_OPEN_FILES = 256

/** The place for this worker's copy of one segment. */
export interface LocalCopy {
  readonly key: string
  /** Never used twice. A file there may be a link into the store, which a second write would damage. */
  path: string
  /** The whole file is there. */
  isComplete: boolean
  /** While it is being copied from the store. */
  copying?: Promise<void>
  holds: number
}

/**
 * A worker's copies of the segments that its tasks have written or restored. They outlast a run, so that a restart on the
 * same worker reads nothing from the store. A copy is deleted when nobody holds it any more.
 */
export class LocalCopies {
  readonly copier = new Copier()
  readonly #directory: string
  readonly #copies = new Map<string, LocalCopy>()
  /** File descriptors, oldest first. */
  readonly #open = new Map<LocalCopy, number>()
  /** By state id. */
  readonly #keptForRestart = new Map<string, { readonly copies: Set<LocalCopy>; readonly timer: NodeJS.Timeout }>()

  constructor(directory: string) {
    this.#directory = directory
  }

  /** `key` names the segment among those of all stores. */
  hold(key: string): LocalCopy {
    let copy = this.#copies.get(key)
    if (!copy) {
      copy = { key, path: this.#newPath(), isComplete: false, holds: 0 }
      this.#copies.set(key, copy)
    }
    copy.holds++
    return copy
  }

  release(copy: LocalCopy): void {
    copy.holds--
    if (copy.holds > 0) return
    this.#copies.delete(copy.key)
    this.copier.cancel(copy.path)
    this.erase(copy)
  }

  /** This only copies to the page cache, which costs less than handing it to a thread. */
  write(copy: LocalCopy, bytes: Uint8Array): void {
    mkdirSync(this.#directory, { recursive: true, mode: 0o700 })
    writeFileSync(copy.path, bytes, { mode: 0o600 })
    copy.isComplete = true
  }

  /** Makes the copy a hard link to a file, which costs neither time nor room. Gives false if that is on another disk. */
  link(copy: LocalCopy, file: string): boolean {
    mkdirSync(this.#directory, { recursive: true, mode: 0o700 })
    try {
      linkSync(file, copy.path)
    } catch {
      return false
    }
    copy.isComplete = true
    return true
  }

  /** Gives fewer bytes if the file is too short. */
  read(copy: LocalCopy, start: number, end: number): Buffer {
    const bytes = Buffer.allocUnsafe(end - start)
    return bytes.subarray(0, readSync(this.#descriptorOf(copy), bytes, 0, bytes.length, start))
  }

  erase(copy: LocalCopy): void {
    copy.isComplete = false
    this.#close(copy)
    try {
      rmSync(copy.path, { force: true })
    } catch {
      // The disk is broken. Whatever needs it next says so.
    }
    copy.path = this.#newPath()
  }

  /** Holds the copies until the statement's next checkpoint on this worker, or for some minutes. */
  keepForRestart(stateId: string, copies: readonly LocalCopy[]): void {
    if (copies.length === 0 || this.#isNearlyFull()) return this.forget(stateId)
    const before = this.#keptForRestart.get(stateId)
    clearTimeout(before?.timer)
    const kept = before?.copies ?? new Set()
    for (const copy of copies) if (!kept.has(copy)) kept.add(this.hold(copy.key))
    const timer = setTimeout(() => this.forget(stateId), KEEP_FOR_RESTART_MS).unref()
    this.#keptForRestart.set(stateId, { copies: kept, timer })
  }

  forget(stateId: string): void {
    const kept = this.#keptForRestart.get(stateId)
    if (!kept) return
    this.#keptForRestart.delete(stateId)
    clearTimeout(kept.timer)
    for (const copy of kept.copies) this.release(copy)
  }

  #newPath(): string {
    return join(this.#directory, randomUUID())
  }

  #descriptorOf(copy: LocalCopy): number {
    let descriptor = this.#open.get(copy)
    if (descriptor === undefined) {
      if (this.#open.size >= MOST_OPEN_FILES) this.#close(this.#open.keys().next().value!)
      descriptor = openSync(copy.path, 'r')
      this.#open.set(copy, descriptor)
    }
    return descriptor
  }

  #close(copy: LocalCopy): void {
    const descriptor = this.#open.get(copy)
    this.#open.delete(copy)
    if (descriptor !== undefined) closeSync(descriptor)
  }

  #isNearlyFull(): boolean {
    try {
      const { bavail, blocks } = statfsSync(this.#directory)
      return bavail < (1 - FULLEST_SHARE) * blocks
    } catch {
      return true
    }
  }
}
