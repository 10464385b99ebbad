// Compiles the source folders into dist/, one module for each file, and bundles the programs.
// Types are checked by `npm run lint`.
import { build } from 'esbuild'
import { readdirSync, readFileSync } from 'node:fs'
import { sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { buildConsole } from './build-console.js'
import { buildPrograms, PROGRAMS } from './build-programs.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const { include, exclude } = JSON.parse(readFileSync(`${root}/tsconfig.json`, 'utf8'))
const sources = include
  .flatMap((folder) =>
    readdirSync(`${root}/${folder}`, { recursive: true }).map((path) => `${folder}/${path.replaceAll(sep, '/')}`),
  )
  .filter(
    (path) => /(?<!\.d)\.ts$/.test(path) && ![...exclude, PROGRAMS].some((folder) => path.startsWith(`${folder}/`)),
  )

const common = {
  absWorkingDir: root,
  outbase: '.',
  outdir: 'dist',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  logLevel: 'error',
}

await build({ ...common, entryPoints: sources })
await buildPrograms(common)
await buildConsole()
