// What some buckets demand of each request: a digest, a kind of encryption, or the consent to pay.
import { createHash, getFips } from 'node:crypto'
import type { PutObjectCommandInput, S3Client, ServerSideEncryption } from '@aws-sdk/client-s3'
import { MillraceError } from '../base/errors.js'

const ENCRYPTIONS = ['AES256', 'aws:kms', 'aws:kms:dsse']
const CREATES_OBJECT = ['PutObjectCommand', 'CreateMultipartUploadCommand']

type Fields = Partial<PutObjectCommandInput>

export function addRequestFields(client: S3Client): void {
  const payer = payerFields()
  const encryption = encryptionFields()
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      (request) => {
        const input: Fields = { ...(request.input as Fields), ...payer }
        if (CREATES_OBJECT.includes(commandName)) Object.assign(input, encryption)
        // A bucket with Object Lock takes no content without a digest. MD5 is the one that every server knows.
        if (input.Body instanceof Uint8Array && !getFips())
          input.ContentMD5 = createHash('md5').update(input.Body).digest('base64')
        return next({ ...request, input: input as typeof request.input })
      },
    { step: 'initialize' },
  )
}

function payerFields(): Fields {
  const pays = process.env.MILLRACE_S3_REQUESTER_PAYS || 'false'
  if (pays !== 'true' && pays !== 'false')
    throw new MillraceError('usage', 'MILLRACE_S3_REQUESTER_PAYS must be true or false.')
  return pays === 'true' ? { RequestPayer: 'requester' } : {}
}

function encryptionFields(): Fields {
  const key = process.env.MILLRACE_S3_KMS_KEY || undefined
  const kind = process.env.MILLRACE_S3_ENCRYPTION || (key && 'aws:kms')
  if (!kind) return {}
  if (!ENCRYPTIONS.includes(kind))
    throw new MillraceError('usage', `MILLRACE_S3_ENCRYPTION must be one of ${ENCRYPTIONS.join(', ')}.`)
  if (key && kind === 'AES256')
    throw new MillraceError('usage', 'MILLRACE_S3_KMS_KEY needs MILLRACE_S3_ENCRYPTION=aws:kms.')
  return { ServerSideEncryption: kind as ServerSideEncryption, SSEKMSKeyId: key }
}
