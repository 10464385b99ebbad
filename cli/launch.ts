// Runs a program of cli/programs from the chunks and the bytecode that scripts/build-programs.js has made of it.
// Finding, reading and parsing its modules would be half of a process's start.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'

const FOLDER = new URL('../programs/', import.meta.url)
const requirePackage = createRequire(FOLDER)
const chunks = new Map<string, unknown>()

export function launch(program: 'command' | 'child-worker'): void {
  load(`./${program}.js`)
}

function load(name: string): unknown {
  if (!name.startsWith('./')) return requirePackage(name)
  if (chunks.has(name)) return chunks.get(name)
  const url = new URL(name, FOLDER)
  const filename = fileURLToPath(url)
  // V8 ignores bytecode from another version of Node or other flags, and then parses as usual.
  const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData: readFileSync(`${filename}.v8`) })
  const exports: unknown = script.runInThisContext()(load, importModule, url.href)
  chunks.set(name, exports)
  return exports
}

async function importModule(name: string): Promise<unknown> {
  return name.startsWith('./') ? load(name) : import(name)
}
