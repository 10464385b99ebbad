// Runs the formatter's check, the linter and the type checker side by side, since each uses only one core.
import { spawn } from 'node:child_process'
import { once } from 'node:events'

const CHECKS = [
  'eslint .',
  'prettier --check --log-level warn .',
  'tsc --noEmit && tsc -p coordinator/console && tsc -p examples',
]

const ends = await Promise.all(
  CHECKS.map((command) => once(spawn(command, { shell: true, stdio: 'inherit' }), 'close')),
)
process.exitCode = ends.every(([status]) => status === 0) ? 0 : 1
