// A server of one process, which ends with its test.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { allowTimeForServers, eventually } from './servers.js'

/** The folder of what `install` knows by this name. */
export async function installed(name) {
  const { stdout } = await promisify(execFile)(fileURLToPath(new URL('install', import.meta.url)), [name])
  return stdout.trim()
}

export class ServerProcess {
  #settings
  #child
  #crash = () => this.#child?.kill(this.#settings.crashSignal ?? 'SIGKILL')

  /** `ready` gives something truthy once it answers. Other settings go to `spawn`. */
  static async start(t, settings) {
    allowTimeForServers(t)
    const server = new ServerProcess()
    server.#settings = settings
    process.on('exit', server.#crash)
    t.teardown(async () => {
      await server.stop()
      process.off('exit', server.#crash)
      await settings.cleanUp?.()
    })
    await server.start()
    return server
  }

  /** Starts it with the data that it had. */
  async start() {
    const { command, args, ready, ...options } = this.#settings
    const child = (this.#child = spawn(command, args.map(String), options))
    let log = ''
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log = (log + text).slice(-4000)))
    await eventually(() => child.exitCode !== null || ready())
    if (child.exitCode !== null) throw new Error(`${command} did not start:\n${log}`)
  }

  /** As a crash does. */
  async stop() {
    if (this.#crash()) await once(this.#child, 'exit')
  }

  async restart() {
    await this.stop()
    await this.start()
  }
}
