import { createServer, type Server } from 'node:net'
import { MillraceError } from '../shared/base/errors.js'

export function listen(server: Server, host: string, port: number): Promise<void> {
  return new Promise((resolve, reject) => {
    server.once('error', ({ code }: NodeJS.ErrnoException) => {
      const hint = 'Choose another --port, or 0 for a free one.'
      reject(new MillraceError('usage', `Cannot listen on port ${port} of ${host} (${code}).`, { hint }))
    })
    server.listen(port, host, resolve)
  })
}

/** A coordinator that takes over a store ends the one before it. So it first makes sure that it will be able to listen. */
export async function requireFreePort(host: string, port: number): Promise<void> {
  const probe = createServer()
  await listen(probe, host, port)
  await new Promise((resolve) => probe.close(resolve))
}
