import { mkdir, readdir, rm, stat, statfs, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../../shared/base/errors.js'

const PROBE = Buffer.alloc(64 << 10)
/** Kubernetes evicts a pod that passes its volume's limit, so the folder counts as full a little before. */
const FULL_SHARE = 0.9
/** A large state is thousands of files, so a measure of them is used for this many times as long as it took. */
const REST_FACTOR = 50
const LONGEST_REST_MS = 20_000

export interface DiskUsage {
  readonly usedBytes: number
  /** Up to the limit, or to the end of the file system if that comes first. */
  readonly freeBytes: number
}

/** A worker's data folder, and the room in it. */
export class DataDisk {
  readonly #directory: string
  readonly #limit: number
  #usage?: Promise<DiskUsage>
  #usageExpiresAt = 0

  constructor(directory: string, limit = Infinity) {
    this.#directory = directory
    this.#limit = limit
  }

  /** Says what is wrong with it, if a small file cannot be written there or it is nearly at its limit. */
  async problem(): Promise<string | undefined> {
    const path = join(this.#directory, 'probe')
    try {
      await mkdir(this.#directory, { recursive: true, mode: 0o700 })
      await writeFile(path, PROBE)
      await rm(path)
    } catch (error) {
      return `It cannot write to its data folder ${this.#directory}: ${messageOf(error)}`
    }
    if (this.#limit === Infinity || (await this.usage()).usedBytes < FULL_SHARE * this.#limit) return undefined
    const fullness = `It holds ${100 * FULL_SHARE}% or more of the ${Math.round(this.#limit / 2 ** 20)} MB that it may`
    const cure = 'Add workers, or raise --data-limit, which is worker.diskGi in the chart.'
    return `Its data folder ${this.#directory} is full. ${fullness}. ${cure}`
  }

  /** It never rejects. */
  usage(): Promise<DiskUsage> {
    if (!this.#usage || performance.now() > this.#usageExpiresAt) this.#usage = this.#measure()
    return this.#usage
  }

  async #measure(): Promise<DiskUsage> {
    const began = performance.now()
    this.#usageExpiresAt = Infinity
    const usedBytes = await sizeOf(this.#directory)
    const system = await statfs(this.#directory).catch(() => ({ bavail: 0, bsize: 0 }))
    this.#usageExpiresAt = began + Math.min(REST_FACTOR * (performance.now() - began), LONGEST_REST_MS)
    return { usedBytes, freeBytes: Math.max(0, Math.min(this.#limit - usedBytes, system.bavail * system.bsize)) }
  }
}

/** In Prometheus's text format. */
export async function diskMetrics(disk: DataDisk): Promise<string> {
  const { usedBytes, freeBytes } = await disk.usage()
  const gauge = (name: string, help: string, value: number): string =>
    `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${name} ${value}\n`
  return (
    gauge('millrace_disk_used_bytes', "The files in a worker's data folder.", usedBytes) +
    gauge('millrace_disk_free_bytes', 'How much more that folder can take.', freeBytes)
  )
}

/** Files come and go while they are counted. One at a time, since LevelDB works on the same few threads. */
async function sizeOf(folder: string): Promise<number> {
  let total = 0
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name)
    total += entry.isDirectory() ? await sizeOf(path) : ((await stat(path).catch(() => undefined))?.size ?? 0)
  }
  return total
}
