import { randomUUID } from 'node:crypto'
import { closeSync, openSync, readSync } from 'node:fs'
import { link, mkdir, open, readdir, readFile, rename, rm, rmdir, stat } from 'node:fs/promises'
import { dirname, join, relative, sep } from 'node:path'
import type { ByteRange, ObjectStore } from './object-store.js'

const PARTIAL = '.partial'
/** No write takes this long, so a partial file of this age was left by a process that was killed. */
const ABANDONED_AFTER_MS = 60 * 60_000
/** So little is read on the spot. From the page cache, that costs a tenth of three trips to the thread pool. */
const SMALL_READ_BYTES = 8 << 10

/** Objects as files. Each is written under another name, synced, and then put in place in one step. */
export class DirectoryStore implements ObjectStore {
  readonly location: string

  /** The path must be absolute. */
  constructor(directory: string) {
    this.location = directory
  }

  get(path: string, range?: ByteRange): Promise<Buffer | undefined> {
    const file = join(this.location, path)
    return unless('ENOENT', range ? readRange(file, range) : readFile(file))
  }

  async put(path: string, bytes: Uint8Array): Promise<void> {
    await this.#write(path, bytes, rename)
  }

  async create(path: string, bytes: Uint8Array): Promise<boolean> {
    // Unlike a rename, a link fails if its target exists.
    const written = this.#write(path, bytes, link).then(() => true)
    return (await unless('EEXIST', written)) ?? false
  }

  async list(folder: string): Promise<string[]> {
    const walk = async (directory: string): Promise<string[]> => {
      const entries = (await unless('ENOENT', readdir(directory, { withFileTypes: true }))) ?? []
      const found = entries.map((entry) =>
        entry.isDirectory() ? walk(join(directory, entry.name)) : [join(directory, entry.name)],
      )
      return (await Promise.all(found)).flat()
    }
    const files: string[] = []
    for (const file of await walk(join(this.location, folder))) {
      if (!file.endsWith(PARTIAL)) files.push(file)
      // Its writer may have just finished, or this process may only read the store.
      else await this.#deleteIfAbandoned(file).catch(() => {})
    }
    return files.map((file) => relative(this.location, file).split(sep).join('/')).sort()
  }

  async delete(path: string): Promise<void> {
    await rm(join(this.location, path), { force: true })
    // Like S3, the store has no empty folders. Removing one that is not empty fails, which ends the climb.
    try {
      for (let folder = dirname(path); folder !== '.'; folder = dirname(folder))
        await rmdir(join(this.location, folder))
    } catch {
      return
    }
  }

  async #deleteIfAbandoned(file: string): Promise<void> {
    if (Date.now() - (await stat(file)).mtimeMs > ABANDONED_AFTER_MS) await this.delete(relative(this.location, file))
  }

  async #write(path: string, bytes: Uint8Array, place: (from: string, to: string) => Promise<void>): Promise<void> {
    const target = join(this.location, path)
    const partial = `${target}.${randomUUID()}${PARTIAL}`
    let file = await unless('ENOENT', open(partial, 'wx', 0o600))
    let firstCreated: string | undefined
    // A deletion beside this may remove the new folder again while it is still empty.
    for (let attempt = 0; !file; attempt++) {
      firstCreated = (await mkdir(dirname(target), { recursive: true })) ?? firstCreated
      file = await (attempt < 5 ? unless('ENOENT', open(partial, 'wx', 0o600)) : open(partial, 'wx', 0o600))
    }
    try {
      await file.writeFile(bytes)
      await file.sync()
      await place(partial, target)
    } finally {
      await file.close()
      await rm(partial, { force: true })
    }
    // Every folder that has gained an entry is synced, so that the new names outlast a power cut.
    const top = dirname(firstCreated ?? target)
    for (let folder = dirname(target); ; folder = dirname(folder)) {
      await syncFolder(folder)
      if (folder.length <= top.length) break
    }
  }
}

async function readRange(path: string, { start, end }: ByteRange): Promise<Buffer> {
  if (end - start <= SMALL_READ_BYTES) return readRangeSync(path, { start, end })
  const file = await open(path, 'r')
  try {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(end - start), 0, end - start, start)
    return buffer.subarray(0, bytesRead)
  } finally {
    await file.close()
  }
}

function readRangeSync(path: string, { start, end }: ByteRange): Buffer {
  const file = openSync(path, 'r')
  try {
    const buffer = Buffer.allocUnsafe(end - start)
    return buffer.subarray(0, readSync(file, buffer, 0, buffer.length, start))
  } finally {
    closeSync(file)
  }
}

async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return // It cannot open a folder, and NTFS journals names.
  const handle = await open(folder, 'r')
  await handle.sync().finally(() => handle.close())
}

/** Gives undefined if the action fails with this error code. */
async function unless<T>(code: string, action: Promise<T>): Promise<T | undefined> {
  try {
    return await action
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === code) return undefined
    throw error
  }
}
