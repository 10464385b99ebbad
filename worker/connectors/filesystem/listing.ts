import { basename, dirname, sep } from 'node:path'
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { isInS3 } from '../../../shared/s3/address.js'
import type { PartitionFilter } from './partition-filter.js'
import { partitionTexts } from './partitions.js'
import { hasHiddenPrefix } from './paths.js'
import type { Storage, StoredFile, StoredFolder } from './storage.js'

export interface ListedFile {
  /** The path from the table's folder, with forward slashes. It names the file's split. */
  readonly key: string
  readonly stored: StoredFile
}

const BUCKET = /^s3:\/\/[^/]+/
const GLOB = /[*?[{]/
const byName = new Intl.Collator('en', { numeric: true }).compare

/** The files at a path, which is a file, a folder or a glob, in the order of their names. Undefined if nothing is there. */
export async function listFiles(
  storage: Storage,
  path: string,
  filter: PartitionFilter,
): Promise<ListedFile[] | undefined> {
  const found = await storage.find(path)
  if (found)
    return found.kind === 'folder' ? walk(storage, found, filter, Infinity) : [{ key: basename(path), stored: found }]
  if (!GLOB.test(path)) return undefined

  // Folders that exist are taken as they are, even with brackets in their names.
  let root
  for (let above = dirname(path); !root; above = dirname(above)) root = await storage.find(above)
  const glob = path.slice(root.path.length).replaceAll(sep, '/').replace(/^\//, '')
  if (root.kind !== 'folder' || !GLOB.test(glob)) return undefined
  const matches = (await import('picomatch')).default([glob, `${glob}/**`])
  const depth = glob.includes('**') ? Infinity : glob.split('/').length
  const files = (await walk(storage, root, filter, depth, matches)).filter(({ key }) => matches(key))
  return files.length > 0 || filter.hasPruned ? files : undefined
}

/** As in Flink, `source.path.regex-pattern` is for the path within the bucket. */
export function matchesPattern({ path }: StoredFile, pattern: RegExp | undefined): boolean {
  return pattern?.test(path.replace(BUCKET, '')) ?? true
}

export async function nothingAt(storage: Storage, path: string): Promise<MillraceError> {
  const neighbours = (await storage.entries(dirname(path)).catch(() => [])).map(([name]) => name)
  const otherwise = isInS3(path)
    ? 'In S3 a folder exists only while it holds an object. Upper and lower case differ.'
    : "A relative 'path' starts from the script's folder."
  return new MillraceError('not-found', `No file or folder matches ${path}`, {
    hint: suggest(basename(path), neighbours) ?? otherwise,
  })
}

/** Goes `depth` levels down, and further only in folders that are `wanted`. */
async function walk(
  storage: Storage,
  root: StoredFolder,
  filter: PartitionFilter,
  depth: number,
  wanted: (key: string) => boolean = () => true,
): Promise<ListedFile[]> {
  const found: ListedFile[] = []
  const isPartition = (name: string): boolean => filter.columns.some((column) => partitionTexts(name).has(column))
  async function visit(
    { path, identity }: StoredFolder,
    keyPrefix: string,
    ancestors: readonly string[],
  ): Promise<void> {
    // A link may lead back to a folder above it.
    if (ancestors.includes(identity)) return
    // What the root's own path says does not count here, since a folder below it may say otherwise.
    if (!filter.mayMatch(keyPrefix)) return
    for (const [name, entry] of (await storage.entries(path)).sort(([a], [b]) => byName(a, b))) {
      if (hasHiddenPrefix(name) && !(entry.kind === 'folder' && isPartition(name))) continue
      const key = keyPrefix + name
      if (entry.kind === 'file') found.push({ key, stored: entry })
      else if (ancestors.length + 1 < depth || wanted(key)) await visit(entry, `${key}/`, [...ancestors, identity])
    }
  }
  await visit(root, '', [])
  return found
}
