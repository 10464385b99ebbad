import { copyFile, mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { truncatedFileError, resolvePath, stagingSuffix, unlessMissing } from './paths.js'
import type { StagedFile, Staging } from './storage.js'

/**
 * A file grows beside its final place as `.NAME.inprogress.WRITER`, and is then renamed. Recovery relies on that name.
 * No descriptor is held between appends, so there can be any number of partitions.
 */
export class LocalStaging implements Staging {
  readonly #root: string
  readonly #depth: number
  /** Hidden files whose names are not yet durable. */
  readonly #unsyncedNames = new Set<string>()

  static async open(root: string, depth: number): Promise<LocalStaging> {
    await mkdir(root, { recursive: true })
    return new LocalStaging(root, depth)
  }

  private constructor(root: string, depth: number) {
    this.#root = root
    this.#depth = depth
  }

  async append(file: StagedFile, offset: number, bytes: Uint8Array, durable: boolean): Promise<void> {
    const { hidden } = this.#paths(file)
    if (offset === 0) {
      await mkdir(dirname(hidden), { recursive: true })
      this.#unsyncedNames.add(hidden)
    }
    // A file that someone has removed must not come back without its start.
    const handle = await open(hidden, offset === 0 ? 'wx' : 'a')
    try {
      await handle.appendFile(bytes)
      if ((await handle.stat()).size !== offset + bytes.length)
        throw new Error(`${hidden} was changed while it was written`)
      if (durable) await handle.datasync()
    } finally {
      await handle.close()
    }
    if (durable && this.#unsyncedNames.delete(hidden)) await syncFolder(dirname(hidden))
  }

  async publish(file: StagedFile): Promise<void> {
    const { hidden, path } = this.#paths(file)
    await renameDurably(hidden, path)
  }

  async recover(file: StagedFile, size: number): Promise<boolean> {
    const { hidden, path } = this.#paths(file)
    if (await stat(path).catch(unlessMissing)) return true
    const found = await stat(hidden).catch(unlessMissing)
    if (!found) return false
    if (found.size < size) throw truncatedFileError(hidden, found.size, size)
    // The earlier writer may still be alive and appending, so the published file is a copy.
    const copy = join(dirname(hidden), `.copy${basename(hidden)}`)
    await copyFile(hidden, copy)
    const handle = await open(copy, 'r+')
    try {
      await handle.truncate(size)
      await handle.datasync()
    } finally {
      await handle.close()
    }
    await renameDurably(copy, path)
    await rm(hidden, { force: true })
    return true
  }

  discard(writers: readonly string[]): Promise<void> {
    return removeLeftovers(this.#root, this.#depth, writers.map(stagingSuffix))
  }

  #paths({ name, writer }: StagedFile): { hidden: string; path: string } {
    const path = resolvePath(this.#root, `./${name}`)
    return { hidden: join(dirname(path), `.${basename(path)}${stagingSuffix(writer)}`), path }
  }
}

async function renameDurably(from: string, to: string): Promise<void> {
  await rename(from, to)
  await syncFolder(dirname(to))
}

/** Makes a new name durable. Windows and some network file systems cannot, and do not need to. */
async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder).catch(() => undefined)
  await handle?.sync().catch(() => {})
  await handle?.close()
}

async function removeLeftovers(folder: string, depth: number, suffixes: readonly string[]): Promise<void> {
  for (const entry of (await readdir(folder, { withFileTypes: true }).catch(unlessMissing)) ?? []) {
    const path = resolvePath(folder, `./${entry.name}`)
    if (depth > 0 && entry.isDirectory() && entry.name.includes('=')) await removeLeftovers(path, depth - 1, suffixes)
    else if (suffixes.some((suffix) => entry.name.endsWith(suffix))) await rm(path, { force: true })
  }
}
