import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import type { Bucket } from '../../../shared/s3/bucket.js'

const PART_BYTES = 8 * 2 ** 20
const MOST_PARTS = 10_000

/** Writes an object of `size` bytes, which shows whole or not at all. Only a part of it is in memory at a time. */
export async function upload(bucket: Bucket, key: string, size: number, content: AsyncIterable<Buffer>): Promise<void> {
  const parts = inParts(content, Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS)))
  if (size > PART_BYTES) return uploadParts(bucket, key, parts)
  for await (const whole of parts) await bucket.put(key, whole)
}

async function uploadParts(bucket: Bucket, key: string, parts: AsyncIterable<Buffer>): Promise<void> {
  const { client } = bucket
  const action = `write ${key}`
  const { UploadId } = await bucket.send(action, (options) =>
    client.send(new CreateMultipartUploadCommand(bucket.address(key)), options),
  )
  const address = { ...bucket.address(key), UploadId }
  const Parts: CompletedPart[] = []
  let size = 0
  try {
    for await (const Body of parts) {
      const PartNumber = Parts.length + 1
      const { ETag } = await bucket.send(action, (options, allowFor) => {
        allowFor(Body.length)
        return client.send(new UploadPartCommand({ ...address, PartNumber, Body }), options)
      })
      Parts.push({ PartNumber, ETag })
      size += Body.length
    }
    await bucket.send(action, (options, allowFor) => {
      allowFor(size)
      return client.send(new CompleteMultipartUploadCommand({ ...address, MultipartUpload: { Parts } }), options)
    })
  } catch (error) {
    // An attempt may complete the upload and lose its answer, and the next then finds no such upload.
    const gone = ((error as Error).cause as Error | undefined)?.name === 'NoSuchUpload'
    if (gone && (await bucket.head(key))?.ContentLength === size) return
    await bucket
      .send(action, (options) => client.send(new AbortMultipartUploadCommand(address), options))
      .catch(() => {})
    throw error
  }
}

/** All but the last are of just that size, as some servers demand. */
async function* inParts(content: AsyncIterable<Buffer>, partBytes: number): AsyncGenerator<Buffer> {
  let held: Buffer[] = []
  let size = 0
  for await (const bytes of content) {
    held.push(bytes)
    for (size += bytes.length; size >= partBytes; size -= partBytes) {
      const all = held.length === 1 ? held[0] : Buffer.concat(held)
      yield all.subarray(0, partBytes)
      held = [all.subarray(partBytes)]
    }
  }
  if (size > 0) yield Buffer.concat(held)
}
