// The command runs from a bundle, where the other tests import one module for each source file.
import { execFile } from 'node:child_process'
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'
import { packageFile } from '#dist/shared/base/package.js'
import { folderWith } from '../support/folders.js'
import { millrace, rowsOf } from '../support/millrace.js'

const node = (...args) => promisify(execFile)(process.execPath, args)
const SUM = ['run', '-e', 'SELECT 1 + 2 AS n', '--output', 'json', '--workers', '2']

t.test('the build has the licences of the bundled packages, and the declarations of the library', async (t) => {
  t.match(readFileSync(packageFile('dist/bundle/command/licenses.txt'), 'utf8'), /^kafkajs\n\n.*MIT/m)
  const { types } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')).exports['.']
  t.ok(existsSync(packageFile(types)))
})

t.test('the command runs under other flags', async (t) => {
  const flagged = await millrace(t, SUM, { env: { NODE_OPTIONS: '--max-old-space-size=300' } })
  t.same(rowsOf(flagged), [{ n: 3 }])
})

t.test('an edit to the bundle takes effect at the next start', async (t) => {
  const folder = folderWith(t)
  for (const path of ['dist', 'proto', 'package.json'])
    cpSync(packageFile(path), join(folder, path), { recursive: true })
  symlinkSync(packageFile('node_modules'), join(folder, 'node_modules'))
  const help = async () => (await node(join(folder, 'dist/cli/main.js'), '--help')).stdout
  t.match(await help(), 'run SQL tests')
  const bundle = join(folder, 'dist/bundle/command/main.cjs')
  writeFileSync(bundle, readFileSync(bundle, 'utf8').replace('run SQL tests', 'run SQL TESTS'))
  t.match(await help(), 'run SQL TESTS')
})

t.test('a stack trace names the TypeScript source', async (t) => {
  const { err } = await millrace(t, ['run', '-e', 'SELECT nothing', '--debug'])
  const [, path, line] = /at .*?([^ (]+coordinator\/planner\/[\w/-]+\.ts):(\d+)/.exec(err)
  t.match(readFileSync(path, 'utf8').split('\n')[line - 1], 'new MillraceError(')
})

t.test("a user's function may import a module when it is called", async (t) => {
  const cwd = folderWith(t, {
    'f.ts': `import { asyncFunction } from 'millrace'
      export const base = asyncFunction({
        parameters: ['STRING'],
        returns: 'STRING',
        evaluate: async (url) => (await import(url)).name,
      })`,
    'plug.mjs': "export const name = 'b'",
  })
  const sql = `CREATE FUNCTION base AS './f.ts' LANGUAGE JAVASCRIPT; SELECT base('${pathToFileURL(cwd)}/plug.mjs') AS name`
  t.same(rowsOf(await millrace(t, ['run', '-e', sql, '--output', 'json'], { cwd })), [{ name: 'b' }])
})

t.test('every package that a chunk requires loads in a Node that cannot require ES modules', async (t) => {
  const folder = packageFile('dist/bundle/command')
  const chunks = readdirSync(folder).filter((name) => name.endsWith('.cjs'))
  const required = chunks.flatMap((name) =>
    [...readFileSync(join(folder, name), 'utf8').matchAll(/ = require\("([^."][^"]*)"\);$/gm)].map(
      ([, found]) => found,
    ),
  )
  t.ok(required.includes('pg'))
  const load = `for (const name of process.argv.slice(2)) require('node:module').createRequire(process.argv[1])(name)`
  await t.resolves(node('--no-experimental-require-module', '-e', load, `${folder}/`, ...new Set(required)))
})
