// A file system of a few megabytes, which a test can really fill.
//
// It is a tmpfs in a mount namespace of its own, which takes no privilege and goes with the process that holds it. Other
// processes reach it through that process's root in /proc.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { folderWith } from '../support/folders.js'

const IN_NAMESPACE = ['--user', '--map-root-user', '--mount']
const FILLING = Buffer.alloc(1 << 20)

export const canMountDisks =
  spawnSync('unshare', [...IN_NAMESPACE, 'mount', '-t', 'tmpfs', 'none', tmpdir()]).status === 0

export async function smallDisk(t, megabytes) {
  const folder = folderWith(t)
  const script = 'mount -t tmpfs -o "size=$1" none "$2" && echo mounted && read line'
  const holder = spawn('unshare', [...IN_NAMESPACE, 'sh', '-c', script, 'sh', `${megabytes}m`, folder])
  t.teardown(() => holder.kill())
  await once(holder.stdout, 'data')
  const path = `/proc/${holder.pid}/root${folder}`
  const filler = join(path, 'filler')
  const fill = () => {
    try {
      for (;;) appendFileSync(filler, FILLING)
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error
    }
  }
  return {
    path,
    /** Keeps it full while the action runs, by taking whatever room others free. */
    async whileFull(action) {
      fill()
      const timer = setInterval(fill, 10)
      try {
        await action()
      } finally {
        clearInterval(timer)
        rmSync(filler)
      }
    },
  }
}
