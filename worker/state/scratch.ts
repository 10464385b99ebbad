import { randomBytes } from 'node:crypto'
import { mkdir, readdir, rm } from 'node:fs/promises'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { messageOf, MillraceError } from '../../shared/base/errors.js'

const claimed = new Set<string>()

/** Makes a private folder for this process's working files, and removes those that killed processes left beside it. */
export async function claimScratch(parent: string): Promise<string> {
  const prefix = `millrace-${hostname()}-`
  const own = `${prefix}${process.pid}-${randomBytes(6).toString('hex')}`
  claimed.add(own)
  await mkdir(join(parent, own), { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw new MillraceError('usage', `Cannot write to ${parent}: ${messageOf(error)}`, {
      hint: 'Set --data-dir or TMPDIR to a folder that can be written.',
    })
  })
  for (const name of await readdir(parent)) {
    const pid = name.startsWith(prefix) ? /^(\d+)-[\da-f]{12}$/.exec(name.slice(prefix.length))?.[1] : undefined
    // A restarted container has the process id of the one before it.
    const abandoned = pid !== undefined && (Number(pid) === process.pid ? !claimed.has(name) : !isAlive(Number(pid)))
    if (abandoned) await rm(join(parent, name), { recursive: true, force: true }).catch(() => {})
  }
  return join(parent, own)
}

export function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}
