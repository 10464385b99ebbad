import type { ByteRange, ObjectStore } from '../shared/store/object-store.js'
import { MemoryStore } from './memory-store.js'

/** Reads a store, and keeps all changes to it in memory. */
export class OverlayStore implements ObjectStore {
  readonly location: string
  readonly #base: ObjectStore
  readonly #written = new MemoryStore()
  readonly #deleted = new Set<string>()

  constructor(base: ObjectStore) {
    this.#base = base
    this.location = base.location
  }

  async get(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    const written = await this.#written.get(path, range)
    return written ?? (this.#deleted.has(path) ? undefined : this.#base.get(path, range))
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    return this.#written.put(path, bytes)
  }

  /** What another process has created in the store meanwhile does not count, since this one goes on from what it has read. */
  create(path: string, bytes: Uint8Array): Promise<boolean> {
    return this.#written.create(path, bytes)
  }

  async list(folder: string): Promise<string[]> {
    const stored = (await this.#base.list(folder)).filter((path) => !this.#deleted.has(path))
    return [...new Set([...stored, ...(await this.#written.list(folder))])].sort()
  }

  async delete(path: string): Promise<void> {
    this.#deleted.add(path)
    await this.#written.delete(path)
  }
}
