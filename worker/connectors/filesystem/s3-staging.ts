import type { Bucket } from '../../../shared/s3/bucket.js'
import { upload } from '../../../shared/s3/upload.js'
import { cutShort, stagingMark } from './paths.js'
import { sideBySide } from './side-by-side.js'
import type { StagedFile, Staging } from './storage.js'

const PIECES_AT_ONCE = 4

interface Piece {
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
  readonly #lead: string
  readonly #prefix: string

  /** `lead` makes a path of a key, and `prefix` is what the table's keys start with. */
  constructor(bucket: Bucket, lead: string, prefix: string) {
    this.#bucket = bucket
    this.#lead = lead
    this.#prefix = prefix
  }

  async append(file: StagedFile, offset: number, bytes: Uint8Array): Promise<void> {
    if (bytes.length > 0) await this.#bucket.put(this.#stem(file) + offset, bytes)
  }

  async publish(file: StagedFile, size: number): Promise<void> {
    const pieces = await this.#pieces(file, size)
    // A later run has taken over, or someone has removed them. A restart finds out which.
    if (sizeOf(pieces) !== size) throw new Error(`${this.#lead}${this.#stem(file)}* was changed while it was written`)
    await this.#join(file, pieces)
  }

  async recover(file: StagedFile, size: number): Promise<boolean> {
    // In this order, as the earlier writer may be publishing the file and removing its pieces just now.
    const pieces = await this.#pieces(file, size)
    if (await this.#bucket.head(this.#prefix + file.name)) return true
    if (pieces.length === 0) return false
    if (sizeOf(pieces) !== size) throw cutShort(`${this.#lead}${this.#stem(file)}*`, sizeOf(pieces), size)
    await this.#join(file, pieces)
    return true
  }

  async discard(writers: readonly string[]): Promise<void> {
    for (const writer of writers) {
      const { objects } = await this.#bucket.list(this.#folder(writer))
      await sideBySide(objects, ({ Key }) => this.#bucket.delete(Key!))
    }
  }

  #folder(writer: string): string {
    return `${this.#prefix}${stagingMark(writer)}/`
  }

  /** The dot is for readers that judge only the last part of a key. */
  #stem({ name, writer }: StagedFile): string {
    return `${this.#folder(writer)}.${name.slice(name.lastIndexOf('/') + 1)}.`
  }

  /** Those that hold the file's first `size` bytes, in order. */
  async #pieces(file: StagedFile, size: number): Promise<Piece[]> {
    const stem = this.#stem(file)
    const { objects } = await this.#bucket.list(stem)
    return objects
      .map(({ Key, Size }) => ({ key: Key!, offset: Number(Key!.slice(stem.length)), size: Size! }))
      .filter(({ offset }) => offset < size)
      .sort((a, b) => a.offset - b.offset)
  }

  async #join({ name }: StagedFile, pieces: readonly Piece[]): Promise<void> {
    if (pieces.length === 0) return
    await upload(this.#bucket, this.#prefix + name, sizeOf(pieces), this.#contents(pieces))
    await sideBySide(pieces, ({ key }) => this.#bucket.delete(key))
  }

  async *#contents(pieces: readonly Piece[]): AsyncGenerator<Buffer> {
    for (let at = 0; at < pieces.length; at += PIECES_AT_ONCE) {
      yield* await sideBySide(pieces.slice(at, at + PIECES_AT_ONCE), async ({ key }) => {
        const bytes = await this.#bucket.get(key)
        if (!bytes) throw new Error(`${this.#lead}${key} was removed while it was published`)
        return bytes
      })
    }
  }
}

function sizeOf(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, { size }) => sum + size, 0)
}
