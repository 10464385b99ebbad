import nodeModule from 'node:module'

/** Runs one of the programs that scripts/build-programs.js has bundled, as an ordinary module. */
export async function runProgram(name: 'command' | 'child-worker'): Promise<void> {
  // From version 22, Node can keep compiled code between runs. It checks each entry against the source.
  const { enableCompileCache } = nodeModule as { enableCompileCache?: () => unknown }
  enableCompileCache?.()
  // Stack traces then name the TypeScript source. This applies only to modules that are loaded afterwards.
  process.setSourceMapsEnabled(true)
  await import(`../../bundle/programs/${name}.js`)
}
