// What every test that starts a real server needs.
import { spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

/** Below the range from which the system gives out ports, where any connection could take one before its server has. */
const QUIET_PORTS = [12_000, 32_000]
const givenPorts = new Set()

export const SERVER_TEST_MS = 900_000
let timeLimitMs = SERVER_TEST_MS

/** Gives time to a test that starts a server, and to the tests above it, since tap also times a file as a whole. */
export function allowTimeForServers(t) {
  for (let test = t; test; test = test.parent) test.setTimeout(timeLimitMs)
}

/** For chaos runs and the like. It holds for the rest of the process, whatever servers are started later. */
export function takeAsLongAsNeeded(t) {
  timeLimitMs = 0
  allowTimeForServers(t)
}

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
  const ports = []
  while (ports.length < count) {
    const port = randomInt(...QUIET_PORTS)
    if (!givenPorts.has(port) && (await isFree(port))) ports.push(port)
    givenPorts.add(port)
  }
  return ports
}

async function isFree(port) {
  const server = createServer().listen(port, '127.0.0.1')
  try {
    await once(server, 'listening')
  } catch {
    return false
  }
  await once(server.close(), 'close')
  return true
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
