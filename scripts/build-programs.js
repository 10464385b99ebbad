// Bundles each program as one function, and compiles it to bytecode. cli/launch.ts runs the two.
import { build } from 'esbuild'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { Script } from 'node:vm'
import { licensesOf } from './licenses.js'

export const PROGRAMS = 'cli/programs'
/** What nearly every start needs, and has no binary. Other packages are loaded from node_modules when they are used. */
const BUNDLED = ['@grpc/grpc-js', '@grpc/proto-loader', 'commander', 'kafkajs', 'msgpackr']

export async function buildPrograms(common) {
  const root = common.absWorkingDir
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints: ['command', 'child-worker'].map((name) => `${PROGRAMS}/${name}.ts`),
    // As deep as shared/package.ts expects.
    outbase: 'cli',
    bundle: true,
    format: 'cjs',
    external: [...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)), 'msgpackr-extract'],
    // Code that is run from bytecode cannot import().
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': 'moduleUrl' },
    banner: { js: '(function (require, moduleUrl) {' },
    footer: { js: '})' },
    metafile: true,
    write: false,
  })
  for (const { path, text } of outputFiles) {
    const source = toAscii(text)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, source)
    writeFileSync(`${path}.v8`, bytecodeOf(source, path))
  }
  writeFileSync(join(root, 'dist/programs/licenses.txt'), licensesOf(root, Object.keys(metafile.inputs)))
}

/** esbuild leaves other characters in regular expressions, and a single one would double the source's size in memory. */
function toAscii(source) {
  return source.replace(/[\x80-\uffff]/g, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Of every function. Left alone, V8 compiles one only when it is first called. */
function bytecodeOf(source, filename) {
  setFlagsFromString('--no-lazy')
  const script = new Script(source, { filename })
  setFlagsFromString('--lazy')
  return script.createCachedData()
}
