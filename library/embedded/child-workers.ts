import { type ChildProcess, fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import type { Coordinator } from '../../coordinator/coordinator.js'
import { packageFile } from '../../shared/base/package.js'
import { serveControl } from '../../shared/rpc/control.js'
import { policy } from '../../shared/security/policy.js'
import { WORKER_NODE_OPTIONS } from '../../worker/heap.js'

const ENTRY = packageFile('dist/library/embedded/child-main.js')

/** Starts workers as child processes, and replaces any that dies. Gives the function that stops them. */
export async function startChildWorkers(
  coordinator: Coordinator,
  count: number,
  scratch: string,
  cacheBytes: number,
): Promise<() => Promise<void>> {
  const { pool } = coordinator
  // Other users of this machine can reach loopback, and read a command line, but not a process's environment.
  const token = randomBytes(32).toString('hex')
  const env = { ...process.env, MILLRACE_TOKEN: token }
  const server = await serveControl({ host: '127.0.0.1', port: 0, credentials: { token } }, (identity, link) =>
    pool.add(identity, link),
  )
  const children = new Set<ChildProcess>()
  let phase: 'starting' | 'running' | 'stopping' = 'starting'
  const stop = async (): Promise<void> => {
    phase = 'stopping'
    const exits = [...children].map((child) => {
      if (child.connected) child.disconnect()
      return once(child, 'exit')
    })
    await Promise.all(exits)
    server.close()
  }
  await new Promise<void>((resolve, reject) => {
    const spawn = (): void => {
      const args = [`127.0.0.1:${server.port}`, scratch, String(cacheBytes), JSON.stringify(policy())]
      const child = fork(ENTRY, args, { execArgv: WORKER_NODE_OPTIONS, env })
      children.add(child)
      child.once('error', reject).once('exit', (code) => {
        children.delete(child)
        if (phase === 'running') spawn()
        else reject(new Error(`A worker process ended with status ${code} before it had joined.`))
      })
    }
    pool.listen({
      changed() {
        if (pool.available.length >= count) resolve()
      },
    })
    for (let i = 0; i < count; i++) spawn()
  }).catch(async (error: unknown) => {
    await stop()
    throw error
  })
  phase = 'running'
  return stop
}
