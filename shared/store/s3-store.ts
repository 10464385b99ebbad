import { randomUUID } from 'node:crypto'
import { HeadObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3'
import { MillraceError } from '../base/errors.js'
import { parseS3Address, S3_ENVIRONMENT_HINT, type S3Address, s3Location } from '../s3/address.js'
import { Bucket, type S3Timeouts, statusOf, unlessAbsent } from '../s3/bucket.js'
import type { ByteRange, ObjectStore } from './object-store.js'

const PROBE = 'conditional-write-check'

/** Objects under a prefix of a bucket. */
export class S3Store implements ObjectStore {
  readonly location: string
  readonly #bucket: Bucket
  /** Empty, or ends with a slash. */
  readonly #prefix: string

  static async open(location: string, timeouts?: S3Timeouts): Promise<S3Store> {
    const address = parseS3Address(location)
    if (!address)
      throw new MillraceError('usage', 'A store in S3 is written s3://BUCKET/PREFIX.', { hint: S3_ENVIRONMENT_HINT })
    const store = new S3Store(address, timeouts)
    await store.#checkConditionalWrites().catch((error: Error) => {
      throw statusOf(error.cause) === 501 ? store.#noConditionalWritesError() : error
    })
    store.#bucket.hasWorked = true
    return store
  }

  private constructor(address: S3Address, timeouts?: S3Timeouts) {
    this.location = s3Location(address)
    this.#bucket = new Bucket(address.bucket, { place: `the store ${this.location}`, timeouts })
    this.#prefix = address.key && `${address.key}/`
  }

  get(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    return this.#bucket.get(this.#prefix + path, range)
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    return this.#bucket.put(this.#prefix + path, bytes)
  }

  /**
   * An attempt may succeed and lose its answer, and the next then finds the object there. Equal content would not tell
   * whose it is, so the object carries the id of the call that wrote it.
   */
  create(path: string, bytes: Uint8Array): Promise<boolean> {
    const writer = randomUUID()
    const { client } = this.#bucket
    const address = this.#bucket.address(this.#prefix + path)
    const input = { ...address, Body: bytes, IfNoneMatch: '*', Metadata: { writer } }
    let attempts = 0
    return this.#bucket.send(`write ${address.Key}`, async (options, allowFor) => {
      attempts++
      const isFirstAttempt = attempts === 1
      allowFor(bytes.length)
      try {
        await client.send(new PutObjectCommand(input), options)
        return true
      } catch (error) {
        if (statusOf(error) !== 412) throw error
      }
      if (isFirstAttempt) return false
      const found = await client.send(new HeadObjectCommand(address), options).catch(unlessAbsent)
      return found?.Metadata?.writer === writer
    })
  }

  async list(folder: string): Promise<string[]> {
    const { objects } = await this.#bucket.list(`${this.#prefix}${folder}/`)
    // Consoles make an empty object to stand for a folder.
    return objects.flatMap(({ Key }) => (Key!.endsWith('/') ? [] : Key!.slice(this.#prefix.length))).sort()
  }

  delete(path: string): Promise<void> {
    return this.#bucket.delete(this.#prefix + path)
  }

  /** A server that overwrites in spite of the condition would let two coordinators both commit. */
  async #checkConditionalWrites(): Promise<void> {
    const create = (): Promise<boolean> => this.create(PROBE, Buffer.from('Millrace\n'))
    // The probe may be there from an earlier start. If it is not, the second attempt must be refused.
    const createdTwice = (await create()) && (await create())
    if (!createdTwice) return
    await this.delete(PROBE)
    throw this.#noConditionalWritesError()
  }

  #noConditionalWritesError(): MillraceError {
    return new MillraceError('unsupported', `The server of ${this.location} does not honour If-None-Match.`, {
      hint: 'Checkpoints are committed by conditional writes. Use a server that has them, or a directory.',
    })
  }
}
