import type { Bucket } from '../../../shared/s3/bucket.js'
import { upload } from '../../../shared/s3/upload.js'
import { truncatedFileError, stagingSuffix } from './paths.js'
import { sideBySide } from './side-by-side.js'
import type { StagedFile, Staging } from './storage.js'

const PIECES_AT_ONCE = 4

interface StagedPiece {
  readonly key: string
  readonly offset: number
  readonly size: number
}

/**
 * S3 can neither append nor rename. Stored: each append is an object `.inprogress.WRITER/.FILE.OFFSET` below the table's
 * folder, where FILE is the last part of the file's name. A piece never changes, so whoever joins the pieces up to a
 * checkpoint's size writes the same object, however often. They are removed only once that object is there.
 */
export class S3Staging implements Staging {
  readonly #bucket: Bucket
  readonly #bucketUrl: string
  readonly #prefix: string

  /** `bucketUrl` is `s3://BUCKET/`, and `prefix` is what the table's keys start with. */
  constructor(bucket: Bucket, bucketUrl: string, prefix: string) {
    this.#bucket = bucket
    this.#bucketUrl = bucketUrl
    this.#prefix = prefix
  }

  async append(file: StagedFile, offset: number, bytes: Uint8Array): Promise<void> {
    if (bytes.length > 0) await this.#bucket.put(this.#piecePrefix(file) + offset, bytes)
  }

  async publish(file: StagedFile, size: number): Promise<void> {
    const pieces = await this.#pieces(file, size)
    // A later run has taken over, or someone has removed them. A restart finds out which.
    if (sizeOf(pieces) !== size)
      throw new Error(`${this.#bucketUrl}${this.#piecePrefix(file)}* was changed while it was written`)
    await this.#join(file, pieces)
  }

  async recover(file: StagedFile, size: number): Promise<boolean> {
    // In this order, as the earlier writer may be publishing the file and removing its pieces just now.
    const pieces = await this.#pieces(file, size)
    if (await this.#bucket.head(this.#prefix + file.name)) return true
    if (pieces.length === 0) return false
    if (sizeOf(pieces) !== size)
      throw truncatedFileError(`${this.#bucketUrl}${this.#piecePrefix(file)}*`, sizeOf(pieces), size)
    await this.#join(file, pieces)
    return true
  }

  discard(writers: readonly string[]): Promise<void> {
    return this.sweep(writers, () => [])
  }

  async sweep(writers: readonly string[], inUse: () => readonly StagedFile[]): Promise<void> {
    for (const writer of writers) {
      const { objects } = await this.#bucket.list(this.#folder(writer))
      const kept = new Set(inUse().map((file) => this.#piecePrefix(file)))
      const strays = objects.filter(({ Key }) => !kept.has(Key!.replace(/\d+$/, '')))
      await sideBySide(strays, ({ Key }) => this.#bucket.delete(Key!))
    }
  }

  #folder(writer: string): string {
    return `${this.#prefix}${stagingSuffix(writer)}/`
  }

  /** The leading dot hides a piece from readers that look only at the last part of a key. */
  #piecePrefix({ name, writer }: StagedFile): string {
    return `${this.#folder(writer)}.${name.slice(name.lastIndexOf('/') + 1)}.`
  }

  /** The pieces that hold the file's first `size` bytes, in order. */
  async #pieces(file: StagedFile, size: number): Promise<StagedPiece[]> {
    const piecePrefix = this.#piecePrefix(file)
    const { objects } = await this.#bucket.list(piecePrefix)
    return objects
      .map(({ Key, Size }) => ({ key: Key!, offset: Number(Key!.slice(piecePrefix.length)), size: Size! }))
      .filter(({ offset }) => offset < size)
      .sort((a, b) => a.offset - b.offset)
  }

  async #join({ name }: StagedFile, pieces: readonly StagedPiece[]): Promise<void> {
    if (pieces.length === 0) return
    await upload(this.#bucket, this.#prefix + name, sizeOf(pieces), this.#contents(pieces))
    await sideBySide(pieces, ({ key }) => this.#bucket.delete(key))
  }

  async *#contents(pieces: readonly StagedPiece[]): AsyncGenerator<Buffer> {
    for (let at = 0; at < pieces.length; at += PIECES_AT_ONCE) {
      yield* await sideBySide(pieces.slice(at, at + PIECES_AT_ONCE), async ({ key }) => {
        const bytes = await this.#bucket.get(key)
        if (!bytes) throw new Error(`${this.#bucketUrl}${key} was removed while it was published`)
        return bytes
      })
    }
  }
}

function sizeOf(pieces: readonly StagedPiece[]): number {
  return pieces.reduce((sum, { size }) => sum + size, 0)
}
