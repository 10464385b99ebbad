// Bundles the command and the child worker. Finding and reading their modules one by one would be half of a start.
import { build } from 'esbuild'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { BANNER, toCommonJs } from './commonjs-chunk.js'
import { licensesOf } from './licenses.js'

/** Each program's entry, and the modules that nearly all of its starts load. */
export const PROGRAMS = {
  command: { entry: 'cli/command.ts', core: ['cli/commands/run.ts', 'library/embedded/embedded-cluster.ts'] },
  'child-worker': { entry: 'library/embedded/child-worker.ts', core: [] },
  'task-thread': { entry: 'worker/supervision/task-program.ts', core: ['worker/worker.ts'] },
}
/** Other packages are loaded from node_modules when they are used. */
const BUNDLED = [
  // What nearly every start needs, and has no binary.
  ...['@grpc/grpc-js', '@grpc/proto-loader', 'commander', 'kafkajs', 'msgpackr'],
  // ES modules that are imported statically. A chunk would `require` them, which Node 22 can only from 22.12.
  ...['hyparquet', 'hyparquet-writer'],
]

/** Gives the paths of the files that it wrote. */
export async function buildPrograms(common) {
  const written = await Promise.all(Object.keys(PROGRAMS).map((name) => buildProgram(name, common)))
  return written.flat()
}

async function buildProgram(name, common) {
  const root = common.absWorkingDir
  const { entry, core } = PROGRAMS[name]
  // As deep in dist/ as shared/base/package.ts is, since that file finds the package's root from its own URL.
  const folder = `dist/bundle/${name}`
  const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const options = {
    ...common,
    entryPoints: { main: entry },
    outdir: folder,
    bundle: true,
    // What import() reaches goes into chunks of its own, which are read only when they are needed.
    splitting: true,
    external: [...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)), 'msgpackr-extract'],
    outExtension: { '.js': '.cjs' },
    define: { 'import.meta.url': 'moduleUrl' },
    banner: { js: BANNER },
    write: false,
  }
  const { inputs } = (await build({ ...options, sourcemap: false })).metafile
  const { metafile, outputFiles } = await build({ ...options, plugins: [keepTogether(root, core, inputs)] })
  mkdirSync(join(root, folder), { recursive: true })
  for (const { path, text } of outputFiles) writeFileSync(path, path.endsWith('.cjs') ? toCommonJs(text) : text)
  writeFileSync(join(root, folder, 'licenses.txt'), licensesOf(root, Object.keys(inputs)))
  return Object.keys(metafile.outputs)
}

/**
 * esbuild makes a chunk for each set of import() targets that share some files, which would cut the core into dozens of
 * chunks. So each target outside the core is made to import the core. All then share all of it, and it stays in one piece.
 */
function keepTogether(root, core, inputs) {
  const inCore = new Set(core)
  for (const path of inCore)
    for (const each of inputs[path].imports)
      if (each.kind === 'import-statement' && !each.external) inCore.add(each.path)
  const targets = Object.values(inputs)
    .flatMap(({ imports }) => imports)
    .filter(({ kind, path }) => kind === 'dynamic-import' && path.endsWith('.ts') && !inCore.has(path))
  const files = new Set(targets.map(({ path }) => join(root, path)))
  const imports = core.map((path) => `\nimport ${JSON.stringify(join(root, path))}`).join('')
  const load = ({ path }) =>
    files.has(path) ? { contents: readFileSync(path, 'utf8') + imports, loader: 'ts' } : undefined
  return { name: 'keep-together', setup: (build) => build.onLoad({ filter: /\.ts$/ }, load) }
}
