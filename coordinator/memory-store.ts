import type { ByteRange, ObjectStore } from '../shared/store/object-store.js'

/** Keeps objects for the life of the process. */
export class MemoryStore implements ObjectStore {
  readonly location = 'memory:'
  readonly #objects = new Map<string, Buffer>()

  async get(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.#objects.get(path)?.subarray(range?.start, range?.end)
  }

  async put(path: string, bytes: Uint8Array): Promise<void> {
    this.#objects.set(path, Buffer.from(bytes))
  }

  async create(path: string, bytes: Uint8Array): Promise<boolean> {
    if (this.#objects.has(path)) return false
    await this.put(path, bytes)
    return true
  }

  async list(folder: string): Promise<string[]> {
    return [...this.#objects.keys()].filter((path) => path.startsWith(`${folder}/`)).sort()
  }

  async delete(path: string): Promise<void> {
    this.#objects.delete(path)
  }
}
