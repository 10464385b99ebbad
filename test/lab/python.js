// Python, with the clients and readers in requirements.txt. They judge what Millrace speaks and writes.
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { installed } from './server-process.js'
import { missing } from './servers.js'

export const needsPython = { skip: missing('python3'), timeout: 900_000 }

/** Runs the script at this URL, and gives what it prints. */
export async function python(script, args = [], input = '') {
  const env = { ...process.env, PYTHONPATH: await installed('python') }
  const run = promisify(execFile)('python3', [fileURLToPath(script), ...args], { env })
  run.child.stdin.on('error', () => {}).end(input)
  return (await run).stdout
}
