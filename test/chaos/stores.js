// The two kinds of store, each with a switch that takes it away.
import { once } from 'node:events'
import { mkdirSync, renameSync, symlinkSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { s3Environment, startS3 } from '../lab/s3.js'
import { folderWith } from '../support/folders.js'
import { canMountDisks, smallDisk } from './small-disk.js'

/** Behind a link that can point at nothing, as a volume that is not mounted. Its `disk` can be filled. */
async function directory(t) {
  const folder = folderWith(t, { nothing: '' })
  const disk = canMountDisks ? await smallDisk(t, 512) : undefined
  const real = join(disk?.path ?? folder, 'real')
  mkdirSync(real)
  const setAvailable = (available) => {
    symlinkSync(available ? real : 'nothing', join(folder, 'next'))
    renameSync(join(folder, 'next'), join(folder, 'store'))
  }
  setAvailable(true)
  return { location: join(folder, 'store'), env: {}, setAvailable, disk }
}

/** Behind a proxy that can cut every connection, in the middle of a request too. */
async function s3(t) {
  const { endpoint, location } = await startS3(t)
  const sockets = new Set()
  let available = true
  const proxy = createServer((client) => {
    if (!available) return client.destroy()
    const server = connect(new URL(endpoint).port, '127.0.0.1')
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      sockets.add(from)
      from
        .on('error', () => {})
        .on('close', () => (sockets.delete(from), to.destroy()))
        .pipe(to)
    }
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  const setAvailable = (next) => (available = next) || sockets.forEach((socket) => socket.destroy())
  t.teardown(() => (setAvailable(false), proxy.close()))
  return { location: `${location}/chaos`, env: s3Environment(`http://127.0.0.1:${proxy.address().port}`), setAvailable }
}

export const STORES = { directory, s3 }
