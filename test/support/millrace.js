// The millrace command, as a user runs it.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { eventually } from '../lab/servers.js'

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

/** A process that is killed, at the latest, when the test ends. `out` and `err` hold what it has printed. */
export function launch(t, args, options = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], {
    ...options,
    env: { ...process.env, ...options.env },
  })
  Object.assign(child, { out: '', err: '', ended: once(child, 'close').then(([status]) => status) })
  child.stdout.on('data', (text) => (child.out += text))
  child.stderr.on('data', (text) => (child.err += text))
  t.teardown(() => (child.kill('SIGKILL'), child.ended))
  return child
}

/** Runs a command to its end. */
export async function millrace(t, args, options) {
  const child = launch(t, args, options)
  child.stdin.end(options?.input)
  const status = await child.ended
  return { status, out: child.out, err: child.err }
}

/** The rows that a command printed under `--output json`. */
export function rowsOf({ out }) {
  return out
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line).row)
}

/** Starts a coordinator or a worker, and waits until it says which ports it has. */
export async function startServer(t, args, options) {
  const child = launch(t, args, options)
  await eventually(() => child.exitCode !== null || /is listening.*\n/.test(child.err))
  if (child.exitCode !== null) throw new Error(`millrace ${args.join(' ')} did not start:\n${child.err}`)
  const { port, rpcPort } = JSON.parse(/.*is listening.*/.exec(child.err)[0])
  return Object.assign(child, { url: `http://127.0.0.1:${port}`, rpc: `127.0.0.1:${rpcPort}` })
}

/** The samples of one metric at a server's /metrics. */
export async function scrape({ url }, name) {
  const text = await (await fetch(`${url}/metrics`)).text()
  return [...text.matchAll(new RegExp(`^${name}(?:\\{(.*)\\})? (\\S+)$`, 'gm'))].map(([, labels = '', value]) => ({
    ...Object.fromEntries([...labels.matchAll(/(\w+)="(.*?)"/g)].map(([, label, text]) => [label, text])),
    value: Number(value),
  }))
}
