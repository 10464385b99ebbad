// Bundles the web console into dist/console/, unless nothing that it was made from has changed.
import { build } from 'esbuild'
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { licensesOf } from './licenses.js'

const root = fileURLToPath(new URL('..', import.meta.url))
/** Written last, and names the files that the bundle was made from. */
const STAMP = join(root, 'dist/.console-inputs')

/** The console shares modules with the server. The parts of them that it does not use may import from Node. */
const withoutNode = {
  name: 'without-node',
  setup: (build) => build.onResolve({ filter: /^node:/ }, () => ({ external: true, sideEffects: false })),
}

export async function buildConsole() {
  // An install without development packages has no console, and the server says so.
  if (isCurrent() || !isInstalled('preact')) return
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['main.tsx', 'style.css', 'index.html', 'icon.svg'].map((name) => `coordinator/console/${name}`),
    loader: { '.html': 'copy', '.svg': 'copy' },
    outdir: 'dist/console',
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2023',
    plugins: [withoutNode],
    metafile: true,
    logLevel: 'error',
  })
  const [needed] = metafile.outputs['dist/console/main.js'].imports
  if (needed) throw new Error(`The console uses ${needed.path}, which no browser has.`)
  const inputs = Object.keys(metafile.inputs)
  writeFileSync(join(root, 'dist/console/licenses.txt'), licensesOf(root, inputs))
  writeFileSync(STAMP, [...inputs, 'scripts/build-console.js'].join('\n'))
}

function isCurrent() {
  if (!existsSync(STAMP) || !existsSync(join(root, 'dist/console'))) return false
  const builtAt = statSync(STAMP).mtimeMs
  const inputs = readFileSync(STAMP, 'utf8').split('\n')
  return inputs.every((path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs < builtAt)
}

function isInstalled(name) {
  try {
    return Boolean(import.meta.resolve(name))
  } catch {
    return false
  }
}
