// Compiles the source into dist/: one module for each file, the bundled programs, the console and the library's type
// declarations. Types are checked by `npm run lint`.
import { build } from 'esbuild'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { buildConsole } from './build-console.js'
import { buildPrograms, PROGRAMS } from './build-programs.js'
import { writeDeclarations } from './declarations.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const { include, exclude } = JSON.parse(readFileSync(`${root}/tsconfig.json`, 'utf8'))

/** Everything below a folder, by its path from the root. */
function pathsIn(folder) {
  return readdirSync(`${root}/${folder}`, { recursive: true }).map((path) => `${folder}/${path.replaceAll(sep, '/')}`)
}

function isModule(path) {
  if (!path.endsWith('.ts') || path.endsWith('.d.ts')) return false
  return (
    !Object.values(PROGRAMS).some(({ entry }) => entry === path) &&
    !exclude.some((folder) => path.startsWith(`${folder}/`))
  )
}

/** A module whose source was moved or deleted must not stay behind, where a test could still import it. */
function removeStaleModules(written) {
  for (const path of pathsIn('dist')) {
    const isCompiled = /\.c?js(\.map)?$/.test(path) && !path.startsWith('dist/console/')
    if (isCompiled && !written.has(path)) rmSync(`${root}/${path}`)
  }
}

const common = {
  absWorkingDir: root,
  outbase: '.',
  outdir: 'dist',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  sourcemap: true,
  // A stack trace needs only positions, and the text of the source would be most of each map.
  sourcesContent: false,
  metafile: true,
  logLevel: 'error',
}

const { metafile } = await build({ ...common, entryPoints: include.flatMap(pathsIn).filter(isModule) })
const programs = await buildPrograms(common)
removeStaleModules(new Set([...Object.keys(metafile.outputs), ...programs]))
await buildConsole()
await writeDeclarations()
