// Bundles the programs into chunks, and compiles each to bytecode. cli/launch.ts runs them.
import { build } from 'esbuild'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { setFlagsFromString } from 'node:v8'
import { Script } from 'node:vm'
import { licensesOf } from './licenses.js'

export const PROGRAMS = 'cli/programs'
/** Other packages are loaded from node_modules when they are used. */
const BUNDLED = [
  // What nearly every start needs, and has no binary.
  ...['@grpc/grpc-js', '@grpc/proto-loader', 'commander', 'kafkajs', 'msgpackr'],
  // ES modules that are imported statically. A chunk would `require` them, which Node 22 can only from 22.12.
  ...['hyparquet', 'hyparquet-writer'],
]

export async function buildPrograms(common) {
  const root = common.absWorkingDir
  // As deep as shared/package.ts expects.
  const folder = join(root, 'dist/programs')
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints: ['command', 'child-worker'].map((name) => `${PROGRAMS}/${name}.ts`),
    outbase: PROGRAMS,
    outdir: folder,
    bundle: true,
    // In a single file, esbuild would make variables of the constants that import() reaches, which slows hot code by a tenth.
    splitting: true,
    external: [...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)), 'msgpackr-extract'],
    define: { 'import.meta.url': 'moduleUrl' },
    metafile: true,
    write: false,
  })
  const { BYTECODE } = await import('../dist/cli/launch.js')
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(BYTECODE, { recursive: true })
  for (const { path, text } of outputFiles) {
    const source = asFunction(text)
    writeFileSync(path, source)
    writeFileSync(
      new URL(`${basename(path)}.v8`, BYTECODE),
      bytecodeOf(source, `millrace/dist/programs/${basename(path)}`),
    )
  }
  writeFileSync(join(folder, 'licenses.txt'), licensesOf(root, Object.keys(metafile.inputs)))
}

/**
 * Node takes bytecode for a script, and not for a module. So a chunk becomes a function that returns its exports. These
 * are the forms that esbuild writes, and any other is a syntax error when the function is compiled.
 */
function asFunction(chunk) {
  const bindings = (names) => names.replace('* as ', '').replaceAll(' as ', ': ')
  const properties = (names) => names.replace(/(\S+) as ([^\s,]+)/g, '$2: $1')
  const body = chunk
    .replace(/^import ([^";]+) from (".+");$/gm, (_, names, from) => `const ${bindings(names)} = require(${from});`)
    .replace(/^import (".+");$/gm, 'require($1);')
    .replace(/\bimport\((?="[^"]+"\))/g, 'importModule(')
    .replace(/^export (\{[^}]*\});$/m, (_, names) => `return ${properties(names)};`)
  return `(function (require, importModule, moduleUrl) { 'use strict'; ${body}\n})`
}

/** Of every function. Left alone, V8 compiles one only when it is first called. */
function bytecodeOf(source, filename) {
  setFlagsFromString('--no-lazy')
  const script = new Script(source, { filename })
  setFlagsFromString('--lazy')
  return script.createCachedData()
}
