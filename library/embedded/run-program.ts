import nodeModule from 'node:module'
import { mapStackTraces } from './source-maps.js'

const FOLDER = new URL('../../bundle/', import.meta.url)

/** Runs one of the programs that scripts/build-programs.js has bundled, as an ordinary module. */
export async function runProgram(name: 'command' | 'child-worker'): Promise<void> {
  // From version 22, Node can keep compiled code between runs. It checks each entry against the source.
  const { enableCompileCache } = nodeModule as { enableCompileCache?: () => unknown }
  enableCompileCache?.()
  mapStackTraces(FOLDER)
  await import(new URL(`${name}/main.js`, FOLDER).href)
}
