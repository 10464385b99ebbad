// Slow: it starts the command and a server.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { folderWith } from '../support/folders.js'
import { millrace, rowsOf, startServer } from '../support/millrace.js'

const definition = (body) =>
  `export default { kind: 'scalar', parameters: ['INT'], returns: 'STRING', evaluate: ${body} }`
const FILES = {
  'node_modules/@acme/words/index.js': `#!/usr/bin/env node
    exports.word = () => require('fs').readFileSync(__dirname + '/word.txt', 'utf8')`,
  'node_modules/@acme/words/word.txt': 'packed',
  'node_modules/native/index.js': "module.exports = require('./addon.node')",
  'node_modules/native/addon.node': '',
  'own.txt': 'own',
  'lib/check.ts': `type Unused = number
    // A comment and a type move the line.
    export function check(n: number): void {
      if (n < 0) throw new Error('negative')
    }`,
  'plain.ts': `import { check } from './lib/check.js'
    console.log('loading')
    ${definition("(n: number) => { console.log('called'); check(n); return 'ok' }")}`,
  'awaits.ts': `import { readFile } from 'node:fs/promises'
    import path from 'path'
    import { fileURLToPath } from 'node:url'
    import { word } from '@acme/words'
    const __dirname: string = path.dirname(fileURLToPath(import.meta.url))
    const own = await readFile(path.join(__dirname, 'own.txt'), 'utf8')
    ${definition('() => `${own} ${word()}`')}`,
  'rejects.js': `await null\nawait Promise.reject(new Error('no connection'))`,
  'stray.js': `\n${definition("() => { void Promise.reject(new Error('webhook down')); return '' }")}`,
  'native.js': "import 'native'",
}

const caller =
  (t, cwd, ...flags) =>
  (module, query = 'SELECT f(1) AS v') => {
    const sql = `CREATE TEMPORARY FUNCTION f AS '${module}' LANGUAGE JAVASCRIPT; ${query}`
    return millrace(t, ['run', '--output', 'json', '-e', sql, ...flags], { cwd })
  }

t.test('logs stay out of results, and an error has its file and line', async (t) => {
  const call = caller(t, folderWith(t, FILES))
  const result = await call('plain.ts')
  t.same(rowsOf(result), [{ v: 'ok' }])
  t.match(result.err, /loading\n[^]*called\n/)
  t.match((await call('plain.ts', 'SELECT f(-1)')).err, 'f(-1) failed: negative (at lib/check.ts:4)')
  t.match((await call('rejects.js')).err, 'while it was loaded: no connection (at rejects.js:2)')
})

t.test('a module may await and read its own files, and a package that fails is named', async (t) => {
  const cwd = folderWith(t, FILES)
  const call = caller(t, cwd)
  t.same(rowsOf(await call('awaits.ts')), [{ v: 'own packed' }])
  rmSync(join(cwd, 'node_modules/@acme/words/word.txt'))
  t.match(
    (await call('awaits.ts')).err,
    /ENOENT.*in the package @acme\/words, called at awaits.ts:7\)\nhint: .*every worker/,
  )
  t.match((await call('native.js')).err, /The package native cannot be bundled[^]*Native code/)
})

t.test('the client sends a function to a cluster that can open no file', async (t) => {
  const server = await startServer(t, ['serve', '--port', '0', '--allow-files', 'none'])
  const call = caller(t, folderWith(t, FILES), '--cluster', server.url)
  t.same(rowsOf(await call('plain.ts')), [{ v: 'ok' }])
  t.match((await call('plain.ts', 'SELECT f(-1)')).err, '(at lib/check.ts:4)')
  t.match((await call('absent.ts')).err, /outside the folders/)
  const endless = "CREATE TEMPORARY TABLE t (n INT) WITH ('connector' = 'datagen'); SELECT f(n) FROM t"
  t.match((await call('stray.js', endless)).err, 'webhook down (at stray.js:2)')

  const closed = await startServer(t, ['serve', '--port', '0', '--user-functions', 'off'])
  t.match((await caller(t, folderWith(t, FILES), '--cluster', closed.url)('plain.ts')).err, /turned off/)
})
