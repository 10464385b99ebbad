// Runs the test files that are named, or else every one that needs no server and is not marked as slow. Build first.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
/** A file that only `npm test` should run has a line that starts with this, and then says why. */
const SLOW = /^\/\/ Slow: /m
/** A test that starts a server, a browser or a terminal asks whether its programs are missing. */
const NEEDS_PROGRAMS = /\bmissing\(/
const LAB_BASICS = join(root, 'test/lab/servers.js')

/** Follows the file's imports among the tests. */
function needsPrograms(path) {
  if (path === LAB_BASICS) return false
  const text = readFileSync(path, 'utf8')
  const imported = [...text.matchAll(/ from '(\.[^']+\.js)'$/gm)].map(([, name]) => join(dirname(path), name))
  return NEEDS_PROGRAMS.test(text) || imported.some((each) => existsSync(each) && needsPrograms(each))
}

function quickTests() {
  return readdirSync(join(root, 'test'), { recursive: true })
    .filter((name) => name.endsWith('.test.js'))
    .map((name) => join(root, 'test', name))
    .filter((path) => !SLOW.test(readFileSync(path, 'utf8')) && !needsPrograms(path))
    .map((path) => relative(root, path))
}

const named = process.argv.slice(2)
const tap = join(root, 'node_modules/.bin/tap')
const { status } = spawnSync(tap, named.length > 0 ? named : quickTests(), { cwd: root, stdio: 'inherit' })
process.exit(status ?? 1)
