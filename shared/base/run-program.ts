import nodeModule from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const FOLDER = fileURLToPath(new URL('../../bundle/', import.meta.url))

/** Runs one of the programs that scripts/build-programs.js has bundled, as an ordinary module. */
export function runProgram(name: 'command' | 'child-worker' | 'task-thread'): void {
  // From version 22, Node can keep compiled code between runs. It checks each entry against the source.
  const { enableCompileCache } = nodeModule as { enableCompileCache?: () => unknown }
  enableCompileCache?.()
  nodeModule.createRequire(import.meta.url)(join(FOLDER, name, 'main.cjs'))
}
