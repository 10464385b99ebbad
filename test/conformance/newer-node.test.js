// The same answers on Node 24, whose V8, ICU and time zone data differ from those of the oldest supported Node.
// Slow: it installs another Node.
import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { readTestFile } from '#dist/cli/sql-tests/test-file.js'
import { condaPrograms, needsConda } from '../lab/conda.js'
import { MAIN } from '../support/millrace.js'

t.test('the SQL tests pass on Node 24', needsConda, async (t) => {
  const node = join(await condaPrograms('node'), 'node')
  const run = (args) => promisify(execFile)(node, args)
  t.match((await run(['--version'])).stdout, /^v24\./)

  const files = readdirSync(import.meta.dirname)
    .filter((name) => name.endsWith('.test.sql'))
    .map((name) => join(import.meta.dirname, name))
  let count = 0
  for (const file of files) count += (await readTestFile(file)).tests.length

  const { code = 0, stdout, stderr } = await run([MAIN, 'test', ...files]).catch((failure) => failure)
  t.equal(code, 0, 'no test fails', { stdout, stderr })
  t.match(stdout + stderr, new RegExp(`\\b${count} passed`), 'every test has run')
})
