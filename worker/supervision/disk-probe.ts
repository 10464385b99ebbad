import { mkdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { messageOf } from '../../shared/base/errors.js'

const PROBE = Buffer.alloc(64 << 10)

/** Says what is wrong with a data folder, if a small file cannot be written there. */
export async function probeDisk(directory: string): Promise<string | undefined> {
  const path = join(directory, 'probe')
  try {
    await mkdir(directory, { recursive: true, mode: 0o700 })
    await writeFile(path, PROBE)
    await rm(path)
    return undefined
  } catch (error) {
    return `It cannot write to its data folder ${directory}: ${messageOf(error)}`
  }
}
