// What every test that starts a real server needs.
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

export function isInstalled(program) {
  return spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0
}

/** A reason to skip, for tap's `skip` option, if one of the programs is not installed. Under CI that is a failure. */
export function missing(...programs) {
  const absent = programs.filter((program) => !isInstalled(program))
  if (absent.length === 0) return false
  const reason = `not installed: ${absent.join(', ')}`
  if (process.env.CI) throw new Error(`No test may be skipped under CI, and this one needs what is ${reason}`)
  return reason
}

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => server.address().port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

/** Calls `check` until it gives something truthy, and returns that. An exception counts as "not yet". */
export async function eventually(check, timeoutMs = 90_000, intervalMs = 50) {
  const deadline = Date.now() + timeoutMs
  for (let cause; ; await sleep(intervalMs)) {
    try {
      const result = await check()
      if (result) return result
    } catch (error) {
      cause = error
    }
    if (Date.now() > deadline) throw new Error(`Still not true after ${timeoutMs} ms: ${check}`, { cause })
  }
}
