import { Readable } from 'node:stream'
import type { _Object, HeadObjectOutput } from '@aws-sdk/client-s3'
import { isForbidden, MillraceError } from '../../../shared/base/errors.js'
import { parseS3Address, s3Location } from '../../../shared/s3/address.js'
import { Bucket } from '../../../shared/s3/bucket.js'
import type { ConnectorContext } from '../connector.js'
import { READ_BYTES } from './content.js'
import { isHidden } from './paths.js'
import { S3Staging } from './s3-staging.js'
import type { Entry, Staging, Storage, StoredFile, StoredFolder } from './storage.js'

/** An object is read in ranges, each of which can be tried again, so a slow query keeps no connection waiting. */
const RANGE_BYTES = 4 * 2 ** 20

/** A folder is what the keys have in common up to a slash. It exists while there is such a key. */
export class S3Storage implements Storage {
  readonly #bucket: Bucket
  /** `s3://BUCKET/`, which a path has in front of its key. */
  readonly #bucketUrl: string
  readonly #isQuery: boolean

  constructor(root: string, { signal, warn, occasion }: ConnectorContext) {
    const { bucket } = parseS3Address(root)!
    this.#bucket = new Bucket(bucket, { place: `the table at ${root}`, signal, warn })
    this.#bucket.hasWorked = occasion === 'restart'
    this.#isQuery = occasion === 'query'
    this.#bucketUrl = `${s3Location({ bucket, key: '' })}/`
  }

  async find(path: string): Promise<Entry | undefined> {
    const key = this.#key(path)
    let head: HeadObjectOutput | undefined
    try {
      if (key !== '') head = await this.#bucket.head(key, { mayBeDenied: true })
    } catch (error) {
      if (!isForbidden(error)) throw error
      return this.#findByListing(path)
    }
    const file = head && this.#file({ ...head, Key: key, Size: head.ContentLength })
    // An empty object may only stand for the folder of the same name.
    if (file?.size) return file
    const { objects } = await this.#bucket.list(this.#prefix(path), 'first')
    return key === '' || objects.length > 0 ? folderAt(path) : file
  }

  async entries(folder: string): Promise<(readonly [string, Entry])[]> {
    const prefix = this.#prefix(folder)
    const { objects, folders } = await this.#bucket.list(prefix, 'shallow')
    const entries = [
      // Consoles and Hadoop make empty objects to stand for folders.
      ...objects.filter(({ Key }) => !/(\/|_\$folder\$)$/.test(Key!)).map((object) => this.#file(object)),
      ...Array.from(new Set(folders), (key) => folderAt(this.#bucketUrl + key.slice(0, -1))),
    ]
    return entries
      .map((entry) => [entry.path.slice(folder.length + 1), entry] as const)
      .filter(([name]) => !isHidden(name))
  }

  async read(path: string): Promise<string | undefined> {
    return (await this.#bucket.get(this.#key(path)))?.toString()
  }

  write(path: string, text: string): Promise<void> {
    return this.#bucket.put(this.#key(path), Buffer.from(text))
  }

  remove(path: string): Promise<void> {
    return this.#bucket.delete(this.#key(path))
  }

  async staging(root: string): Promise<Staging> {
    return new S3Staging(this.#bucket, this.#bucketUrl, this.#prefix(root))
  }

  opened(): void {
    this.#bucket.hasWorked = !this.#isQuery
  }

  close(): void {
    this.#bucket.client.destroy()
  }

  /** Rights on `archive/*` do not cover the key `archive`, and S3 then refuses to say whether there is one. */
  async #findByListing(path: string): Promise<Entry | undefined> {
    const key = this.#key(path)
    const inside = await this.#bucket.list(this.#prefix(path), 'first')
    if (inside.objects.length > 0) return folderAt(path)
    const beside = await this.#bucket.list(key, 'first', { mayBeDenied: true }).catch((error) => {
      if (!isForbidden(error)) throw error
    })
    // The rights begin at this prefix, so it is a folder that has no objects yet.
    if (!beside) return folderAt(path)
    // The object is there, so this time a refusal is an error.
    const head = beside.objects[0]?.Key === key ? await this.#bucket.head(key) : undefined
    return head && this.#file({ ...head, Key: key, Size: head.ContentLength })
  }

  #key(path: string): string {
    return path.slice(this.#bucketUrl.length)
  }

  #prefix(folder: string): string {
    return this.#key(`${folder}/`)
  }

  #file({ Key: key, Size: size = 0, ETag: tag, LastModified }: _Object): StoredFile {
    const path = this.#bucketUrl + key
    const read = async (start: number, end: number): Promise<Buffer> => {
      const bytes = start < end ? await this.#bucket.get(key!, { start, end, tag }) : Buffer.alloc(0)
      if (bytes) return bytes
      throw new MillraceError('data-loss', `${path} was replaced or removed before it had been read to its end`, {
        hint: 'Leave the files of a running statement as they are, and give new data a new name.',
      })
    }
    async function* chunks(): AsyncGenerator<Buffer> {
      for (let start = 0; start < size; start += RANGE_BYTES) {
        const range = await read(start, Math.min(start + RANGE_BYTES, size))
        for (let at = 0; at < range.length; at += READ_BYTES) yield range.subarray(at, at + READ_BYTES)
      }
    }
    return {
      kind: 'file',
      path,
      size,
      modifiedAt: LastModified?.getTime() ?? 0,
      // Room for a whole range, so that the next is fetched while this one is decoded.
      stream: () => Readable.from(chunks(), { highWaterMark: RANGE_BYTES / READ_BYTES }),
      open: async () => ({ size, read, async close() {} }),
    }
  }
}

function folderAt(path: string): StoredFolder {
  return { kind: 'folder', path, identity: path }
}
