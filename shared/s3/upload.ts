// Objects of any size, written with the AWS SDK's multipart upload.
import { Readable } from 'node:stream'
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  type S3Client,
  type UploadPartCommand,
} from '@aws-sdk/client-s3'
import { Upload } from '@aws-sdk/lib-storage'
import type { Bucket } from './bucket.js'

const PART_BYTES = 8 * 2 ** 20
const MAX_PARTS = 10_000

/** Writes an object of `size` bytes, which shows whole or not at all. Only a part of it is in memory at a time. */
export async function upload(bucket: Bucket, key: string, size: number, content: AsyncIterable<Buffer>): Promise<void> {
  const transfer = new Upload({
    client: retryingClient(bucket, key, size),
    params: { ...bucket.address(key), Body: Readable.from(content, { objectMode: false }) },
    partSize: Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS)),
    queueSize: 1,
  })
  try {
    await transfer.done()
  } catch (error) {
    // An attempt may complete the upload and lose its answer, and the next then finds no such upload.
    const uploadIsGone = ((error as Error).cause as Error | undefined)?.name === 'NoSuchUpload'
    if (uploadIsGone && (await bucket.head(key))?.ContentLength === size) return
    throw error
  }
}

/**
 * `Upload` leaves retries and timeouts to its client, of which it uses only `config` and `send`. This one sends each
 * request through the bucket, which times it, tries it again, explains its failure, and ends it with the task.
 */
function retryingClient(bucket: Bucket, key: string, size: number): S3Client {
  async function send(command: UploadPartCommand): Promise<unknown> {
    const body = command.input.Body as Uint8Array | undefined
    // A server may take as long to join the parts as it took to receive them.
    const bytes = command instanceof CompleteMultipartUploadCommand ? size : (body?.length ?? 0)
    try {
      return await bucket.send(`write ${key}`, (options, allowFor) => {
        allowFor(bytes)
        return bucket.client.send(command, options)
      })
    } catch (error) {
      // `Upload` would report a failed abort in place of the failure that led to it.
      if (command instanceof AbortMultipartUploadCommand) return undefined
      throw error
    }
  }
  return { config: bucket.client.config, send } as S3Client
}
