export interface S3Address {
  readonly bucket: string
  /** No slash at either end. Empty for the whole bucket. */
  readonly key: string
}

/** Undefined if it is not well formed. Some servers resolve `..` and others do not, so it is never sent. */
export function parseS3Address(location: string): S3Address | undefined {
  const match = /^s3[ap]?:\/\/(\w[\w.-]*)(\/.*)?$/is.exec(location)
  const names = match?.[2]?.split('/').filter(Boolean) ?? []
  if (!match || names.some((name) => name === '.' || name === '..')) return undefined
  return { bucket: match[1], key: names.join('/') }
}

/** The one spelling of an address, under which it is compared and shown. */
export function s3Location({ bucket, key }: S3Address): string {
  return key === '' ? `s3://${bucket}` : `s3://${bucket}/${key}`
}

/** Hadoop and Presto each have a scheme of their own for the same objects. */
export function isInS3(location: string): boolean {
  return /^s3[ap]?:\/\//i.test(location)
}

export const S3_ENVIRONMENT_HINT =
  'Give the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and another server in AWS_ENDPOINT_URL.'
