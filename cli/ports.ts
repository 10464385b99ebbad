import { createServer } from 'node:net'
import { MillraceError } from '../shared/base/errors.js'

/** A coordinator that takes over a store ends the one before it. So it first makes sure that it will be able to listen. */
export function requireFreePort(host: string, port: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const probe = createServer()
    probe.once('error', ({ code }: NodeJS.ErrnoException) => {
      const hint = 'Choose another --port, or 0 for a free one.'
      reject(new MillraceError('usage', `Cannot listen on port ${port} of ${host} (${code}).`, { hint }))
    })
    probe.listen(port, host, () => probe.close(() => resolve()))
  })
}
