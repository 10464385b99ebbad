import type { Batch } from '../../../shared/values/batch.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import type { FileEncoder } from '../../formats/format.js'
import type { StagedFile, Staging } from './storage.js'

/** One file that is being written. */
export class PartFile implements StagedFile {
  readonly name: string
  readonly writer: string
  readonly openedAt = Date.now()
  writtenAt = this.openedAt
  readonly #staging: Staging
  readonly #encoder: FileEncoder
  readonly #out = new ByteWriter(0)
  #flushed = 0
  #synced = 0

  constructor({ name, writer }: StagedFile, staging: Staging, encoder: FileEncoder) {
    this.name = name
    this.writer = writer
    this.#staging = staging
    this.#encoder = encoder
  }

  get size(): number {
    return this.#flushed + this.#out.length
  }

  /** Whether the bytes so far make a valid file, so that recovery can truncate it here. A format with a footer cannot. */
  get canBeCut(): boolean {
    return this.#encoder.finish === undefined
  }

  write(batch: Batch): void {
    this.writtenAt = Date.now()
    this.#encoder.write(batch, this.#out)
  }

  end(): void {
    this.#encoder.finish?.(this.#out)
  }

  async flush(durable: boolean): Promise<void> {
    if (this.size === (durable ? this.#synced : this.#flushed)) return
    const bytes = this.#out.take()
    await this.#staging.append(this, this.#flushed, bytes, durable)
    this.#flushed += bytes.length
    if (durable) this.#synced = this.#flushed
  }
}
