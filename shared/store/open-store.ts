import { resolve } from 'node:path'
import { MillraceError } from '../base/errors.js'
import { DirectoryStore } from './directory-store.js'
import type { ObjectStore } from './object-store.js'

/** A worker opens its store for every run, and keeps one client with its connections and credentials. */
const buckets = new Map<string, ObjectStore>()

export async function openStore(location: string): Promise<ObjectStore> {
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(location)?.[1].toLowerCase()
  if (scheme === undefined) return new DirectoryStore(resolve(location))
  if (scheme !== 's3') {
    throw new MillraceError('usage', `A store cannot be at a ${scheme}:// address.`, {
      hint: 'Give a directory, or s3://BUCKET/PREFIX.',
    })
  }
  if (!buckets.has(location)) buckets.set(location, await (await import('./s3-store.js')).S3Store.open(location))
  return buckets.get(location)!
}
