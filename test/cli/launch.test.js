// The command runs from bundled chunks and bytecode, where the other tests' modules are imported as they are.
import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { execFile } from 'node:child_process'
import { basename, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'
import { BYTECODE } from '#dist/cli/launch.js'
import { packageFile } from '#dist/shared/base/package.js'
import { folderWith } from '../support/folders.js'
import { millrace, rowsOf } from '../support/millrace.js'

const node = (...args) => promisify(execFile)(process.execPath, args, { env: { ...process.env, NODE_OPTIONS: '' } })
const SUM = ['run', '-e', 'SELECT 1 + 2 AS n', '--output', 'json', '--workers', '2']

t.test('V8 takes the bytecode of every chunk', async (t) => {
  const check = `for (const name of fs.readdirSync(process.argv[1])) {
    const source = fs.readFileSync(path.join(process.argv[1], '..', path.basename(name, '.v8')), 'utf8')
    const cachedData = fs.readFileSync(path.join(process.argv[1], name))
    console.log(new vm.Script(source, { cachedData }).cachedDataRejected ? 'rejected' : 'taken')
  }`
  const chunks = readdirSync(packageFile('dist/programs')).filter((name) => name.endsWith('.js'))
  const { stdout } = await node('-e', check, fileURLToPath(BYTECODE))
  t.same(stdout, 'taken\n'.repeat(chunks.length))
  t.match(readFileSync(packageFile('dist/programs/licenses.txt'), 'utf8'), /^kafkajs\n\n.*MIT/m)
})

t.test('the command runs under other flags, and without bytecode for its Node', async (t) => {
  const flagged = await millrace(t, SUM, { env: { NODE_OPTIONS: '--max-old-space-size=300' } })
  t.same(rowsOf(flagged), [{ n: 3 }])

  const folder = folderWith(t)
  for (const path of ['dist/cli', 'dist/programs', 'proto', 'package.json'])
    cpSync(packageFile(path), join(folder, path), { recursive: true })
  symlinkSync(packageFile('node_modules'), join(folder, 'node_modules'))
  rmSync(join(folder, 'dist/programs', basename(BYTECODE.pathname)), { recursive: true })
  t.same(rowsOf({ out: (await node(join(folder, 'dist/cli/main.js'), ...SUM)).stdout }), [{ n: 3 }])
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
  const folder = packageFile('dist/programs')
  const chunks = readdirSync(folder).filter((name) => name.endsWith('.js'))
  const required = chunks.flatMap((name) =>
    [...readFileSync(join(folder, name), 'utf8').matchAll(/ = require\("([^."][^"]*)"\);$/gm)].map(
      ([, found]) => found,
    ),
  )
  t.ok(required.includes('pg'))
  const load = `for (const name of process.argv.slice(2)) require('node:module').createRequire(process.argv[1])(name)`
  await t.resolves(node('--no-experimental-require-module', '-e', load, `${folder}/`, ...new Set(required)))
})
