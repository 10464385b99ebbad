import { type ChildProcess, fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import type { Coordinator } from '../../coordinator/coordinator.js'
import { packageFile } from '../../shared/base/package.js'
import type { WorkerIdentity } from '../../shared/contract/protocol.js'
import { type Policy, policy } from '../../shared/security/policy.js'
import { processLink } from './process-link.js'

const ENTRY = packageFile('dist/library/embedded/child-main.js')

export interface ChildOptions {
  readonly scratch: string
  readonly cacheBytes: number
  readonly stallTimeout?: number
  readonly policy: Policy
}

/** Starts workers as child processes, and replaces any that dies. Gives the function that stops them. */
export async function startChildWorkers(
  coordinator: Coordinator,
  count: number,
  options: Omit<ChildOptions, 'policy'>,
): Promise<() => Promise<void>> {
  const { pool } = coordinator
  // The token guards their exchanges. Other users of this machine can reach loopback and read a command line, but they
  // cannot read a process's environment.
  const env = { ...process.env, MILLRACE_TOKEN: randomBytes(32).toString('hex') }
  const argument = JSON.stringify({ ...options, policy: policy() } satisfies ChildOptions)
  const children = new Set<ChildProcess>()
  let phase: 'starting' | 'running' | 'stopping' = 'starting'
  const stop = async (): Promise<void> => {
    phase = 'stopping'
    const exits = [...children].map((child) => once(child, 'exit'))
    for (const child of children) if (child.connected) child.disconnect()
    await Promise.all(exits)
  }
  await new Promise<void>((resolve, reject) => {
    const spawn = (): void => {
      const child = fork(ENTRY, [argument], { execArgv: [], env, serialization: 'advanced' })
      children.add(child)
      // A child's first message says who it is.
      child.once('message', (identity: WorkerIdentity) => pool.add(identity, processLink(child)))
      child.once('error', reject).once('exit', (code) => {
        children.delete(child)
        if (phase === 'running') spawn()
        else reject(new Error(`A worker process ended with status ${code} before it had joined.`))
      })
    }
    pool.listen({
      changed() {
        if (pool.all.length >= count) resolve()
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
