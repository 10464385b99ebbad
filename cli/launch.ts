// Runs a bundle of cli/programs from the bytecode that the build has left beside it. Finding, reading and parsing
// the modules would be half of a process's start.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'

export function launch(program: 'command' | 'child-worker'): void {
  const url = new URL(`../programs/${program}.js`, import.meta.url)
  const filename = fileURLToPath(url)
  // V8 ignores the bytecode of another version, or one made under other flags, and then parses as usual.
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData: readFileSync(`${filename}.v8`) })
  script.runInThisContext()(createRequire(url), url.href)
}
