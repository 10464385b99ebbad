// Runs a program of cli/programs from the chunks and the bytecode that scripts/build-programs.js has made of it.
// Finding, reading and parsing its modules would be half of a process's start.
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'

const FOLDER = new URL('../programs/', import.meta.url)
/** A package may have been built for another Node, and its source is then parsed as usual. So it is under other V8 flags. */
export const BYTECODE = new URL(`${process.version}-${process.platform}-${process.arch}/`, FOLDER)
const hasBytecode = existsSync(BYTECODE)
const requirePackage = createRequire(FOLDER)
const chunks = new Map<string, unknown>()

export function launch(program: 'command' | 'child-worker'): void {
  load(`./${program}.js`)
}

function load(name: string): unknown {
  if (!name.startsWith('./')) return requirePackage(name)
  if (chunks.has(name)) return chunks.get(name)
  const url = new URL(name, FOLDER)
  const cachedData = hasBytecode ? readFileSync(new URL(`${name}.v8`, BYTECODE)) : undefined
  const script = new Script(readFileSync(url, 'utf8'), { filename: fileURLToPath(url), cachedData })
  const exports: unknown = script.runInThisContext()(load, importModule, url.href)
  chunks.set(name, exports)
  return exports
}

async function importModule(name: string): Promise<unknown> {
  return name.startsWith('./') ? load(name) : import(name)
}
