import { closeSync, openSync, readSync, writevSync } from 'node:fs'
import { rm } from 'node:fs/promises'

/** A file that values are appended to, and are read from by their offsets. */
export class ValueLog {
  bytes = 0
  readonly #path: string
  readonly #onDestroyed: () => void
  #file: number

  constructor(path: string, onDestroyed: () => void) {
    this.#path = path
    this.#onDestroyed = onDestroyed
    this.#file = openSync(path, 'wx+', 0o600)
  }

  /** This only copies to the page cache, which costs less than handing it to a thread. */
  append(values: Buffer[]): void {
    const size = values.reduce((sum, value) => sum + value.length, 0)
    if (writevSync(this.#file, values, this.bytes) < size)
      throw new Error(`Cannot write ${this.#path}: no space left on device`)
    this.bytes += size
  }

  read(offset: number, length: number): Buffer {
    const value = Buffer.allocUnsafe(length)
    if (readSync(this.#file, value, 0, length, offset) < length) throw new Error(`${this.#path} was cut short`)
    return value
  }

  async destroy(): Promise<void> {
    if (this.#file >= 0) closeSync(this.#file)
    this.#file = -1
    this.#onDestroyed()
    await rm(this.#path, { force: true })
  }
}
