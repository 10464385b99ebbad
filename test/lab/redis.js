// Starts Debian's Redis on a free loopback port.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { folderWith } from '../support/folders.js'
import { ServerProcess } from './server-process.js'
import { freePorts, missing } from './servers.js'

export const needsRedis = { skip: missing('redis-server', 'redis-cli'), timeout: 900_000 }

/** It keeps what it has acknowledged through `restart`. `cli` runs commands with Redis's own client, and gives its lines. */
export async function startRedis(t) {
  const [port] = await freePorts(1)
  const cli = async (...commands) => {
    const run = promisify(execFile)('redis-cli', ['-p', port, '--raw'], { maxBuffer: Infinity })
    run.child.stdin.on('error', () => {}).end(`${commands.join('\n')}\n`)
    return (await run).stdout.split('\n').filter(Boolean)
  }
  const server = await ServerProcess.start(t, {
    command: 'redis-server',
    args: ['--bind', '127.0.0.1', '--port', port, '--dir', folderWith(t), '--appendonly', 'yes'],
    ready: async () => (await cli('PING'))[0] === 'PONG',
  })
  return Object.assign(server, { url: `redis://127.0.0.1:${port}`, cli })
}
