import { createReadStream } from 'node:fs'
import { open, readdir, readFile, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import type { OpenFile } from '../../formats/format.js'
import { READ_BYTES } from './content.js'
import { LocalStaging } from './local-staging.js'
import { isHidden, resolvePath, unlessMissing } from './paths.js'
import type { Entry, Storage } from './storage.js'

export const localStorage: Storage = {
  find,
  async entries(folder) {
    const found: [string, Entry][] = []
    for (const name of (await readdir(folder).catch(unlessMissing)) ?? []) {
      const entry = isHidden(name) ? undefined : await find(resolvePath(folder, `./${name}`))
      // A pipe is read only if the path names it.
      if (entry && (entry.kind === 'folder' || entry.open)) found.push([name, entry])
    }
    return found
  },
  read: (path) => readFile(path, 'utf8').catch(unlessMissing),
  async write(path, text) {
    if (text === '') return writeFile(path, '')
    await writeFile(`${path}.new`, text)
    await rename(`${path}.new`, path)
  },
  remove: (path) => rm(path, { force: true }),
  staging: (root, depth) => LocalStaging.open(root, depth),
  close() {},
}

async function find(path: string): Promise<Entry | undefined> {
  const stats = await stat(path).catch(unlessMissing)
  if (!stats) return undefined
  if (stats.isDirectory())
    return { kind: 'folder', path, identity: (await realpath(path).catch(unlessMissing)) ?? path }
  return {
    kind: 'file',
    path,
    size: stats.size,
    modifiedAt: Math.floor(stats.mtimeMs),
    stream: () => createReadStream(path, { highWaterMark: READ_BYTES }),
    open: stats.isFile() ? () => openFile(path) : undefined,
  }
}

async function openFile(path: string): Promise<OpenFile> {
  const handle = await open(path)
  return {
    size: (await handle.stat()).size,
    async read(start, end) {
      const { buffer, bytesRead } = await handle.read(new Uint8Array(end - start), 0, end - start, start)
      return buffer.subarray(0, bytesRead)
    },
    close: () => handle.close(),
  }
}
