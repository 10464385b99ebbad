import { randomUUID } from 'node:crypto'
import { crc32 } from 'node:zlib'
import { MillraceError } from '../base/errors.js'
import type { ByteRange, ObjectStore } from './object-store.js'

/** Names an immutable file of a checkpoint, and what it must hold. */
export interface FileRef {
  readonly path: string
  readonly bytes: number
  readonly crc: number
}

/** Writes and reads the checksummed files that one run of a statement adds to its checkpoints. */
export class CheckpointFiles {
  readonly #store: ObjectStore
  readonly #folder: string

  constructor(store: ObjectStore, folder: string) {
    this.#store = store
    this.#folder = folder
  }

  async write(bytes: Uint8Array): Promise<FileRef> {
    const file = { path: `${this.#folder}/${randomUUID()}`, bytes: bytes.length, crc: crc32(bytes) }
    await this.#store.put(file.path, bytes)
    return file
  }

  async read(file: FileRef): Promise<Buffer> {
    const bytes = await this.#store.get(file.path)
    if (bytes?.length === file.bytes && crc32(bytes) === file.crc) return bytes
    throw this.damaged(file, bytes ? 'does not match its checksum' : 'is missing')
  }

  /** The caller must check the bytes against a checksum of their own. */
  async readPart(file: FileRef, range: ByteRange): Promise<Buffer> {
    const bytes = await this.#store.get(file.path, range)
    if (bytes) return bytes
    throw this.damaged(file, 'is missing')
  }

  damaged(file: FileRef, fault: string): MillraceError {
    return new MillraceError('damaged-store', `The checkpoint file ${file.path} in ${this.#store.location} ${fault}.`, {
      hint: 'Restore it from a backup, or go back to an older checkpoint: millrace statements resume NAME --from EPOCH.',
    })
  }

  /** Only for a file that no checkpoint names. */
  discard(file: FileRef): Promise<void> {
    return this.#store.delete(file.path)
  }
}

/** A store that holds a checkpoint has let this cluster in before, so its refusal may pass, as when credentials are renewed. */
export function asPassing(error: unknown): unknown {
  const isRefusal = error instanceof MillraceError && error.code === 'forbidden'
  return isRefusal ? new MillraceError('unreachable', error.message, { hint: error.hint, cause: error }) : error
}
