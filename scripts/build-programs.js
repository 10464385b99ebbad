// Bundles the command and the child worker. Finding and reading their modules one by one would be half of a start.
import { build } from 'esbuild'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { licensesOf } from './licenses.js'

export const PROGRAMS = { command: 'cli/command.ts', 'child-worker': 'library/embedded/child-worker.ts' }
/** As deep in dist/ as shared/base/package.ts is, since that file finds the package's root from its own URL. */
const FOLDER = 'dist/bundle/programs'
/** The packages that nearly every start needs, and that have no binary. Others load from node_modules on first use. */
const BUNDLED = ['@grpc/grpc-js', '@grpc/proto-loader', 'commander', 'kafkajs', 'msgpackr']
/** The bundled CommonJS packages call `require` for Node's own modules, and an ES module has no such function. */
const REQUIRE =
  "import { createRequire as createBundleRequire } from 'node:module'; const require = createBundleRequire(import.meta.url);"

/** Gives the paths of the files that it wrote. */
export async function buildPrograms(common) {
  const root = common.absWorkingDir
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const { metafile } = await build({
    ...common,
    entryPoints: PROGRAMS,
    outdir: FOLDER,
    bundle: true,
    // In a single file, esbuild would make variables of the constants that import() reaches, which slows hot code by a tenth.
    splitting: true,
    external: [...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)), 'msgpackr-extract'],
    banner: { js: REQUIRE },
  })
  const licenses = `${FOLDER}/licenses.txt`
  writeFileSync(join(root, licenses), licensesOf(root, Object.keys(metafile.inputs)))
  return [...Object.keys(metafile.outputs), licenses]
}
