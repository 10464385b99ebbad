// Bundles a function's module with all that it imports. A client does this, or else the coordinator.
import { readFile } from 'node:fs/promises'
import { isBuiltin } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { BuildFailure, BuildOptions, Message, Plugin } from 'esbuild'
import { MillraceError } from '../base/errors.js'
import { packageFile } from '../base/package.js'
import type { Bundle } from '../plan/plan.js'
import { allowedPath } from '../security/policy.js'
import { packageOf } from './place.js'

const HELPERS = packageFile('dist/shared/user-functions/define.js')
/** With what they import. */
const HELPER_FILES = [
  HELPERS,
  ...['user-functions/define-connector', 'base/errors'].map((name) => packageFile(`dist/shared/${name}.js`)),
]
const OWN_PATH = /\b(__dirname|__filename|import\.meta)\b/

/** Refuses an import before it is read, since an error in a file may quote it. */
const CONFINE: Plugin = {
  name: 'confine',
  setup: (build) =>
    build.onLoad({ filter: /^/, namespace: 'file' }, ({ path }) => {
      if (!HELPER_FILES.includes(path)) allowedPath(path)
      return undefined
    }),
}

/** Tells a file where it was, so that it finds the data that lies beside it. */
const KEEP_PATHS: Plugin = {
  name: 'keep-paths',
  setup: (build) =>
    build.onLoad({ filter: /\.[cm]?[jt]s$/, namespace: 'file' }, async ({ path }) => {
      const source = await readFile(path, 'utf8')
      if (!OWN_PATH.test(source)) return undefined
      const [file, folder, url] = [path, dirname(path), pathToFileURL(path).href].map((text) => JSON.stringify(text))
      const transformed = await build.esbuild
        .transform(source, {
          loader: path.endsWith('ts') ? 'ts' : 'js',
          sourcefile: path,
          sourcemap: 'inline',
          sourcesContent: false,
          define: {
            __filename: file,
            __dirname: folder,
            'import.meta.filename': file,
            'import.meta.dirname': folder,
            'import.meta.url': url,
          },
        })
        // The ordinary loader reports a mistake of syntax, with its place.
        .catch(() => undefined)
      return transformed && { contents: transformed.code, loader: 'js' }
    }),
}

/** An `import` statement cannot stand in a function, so Node's own modules are required. */
const REQUIRE_BUILTINS: Plugin = {
  name: 'require-builtins',
  setup(build) {
    build.onResolve({ filter: /^/ }, ({ path, kind }) =>
      kind === 'import-statement' && isBuiltin(path) ? { path, namespace: 'builtin' } : undefined,
    )
    build.onLoad({ filter: /^/, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)})`,
    }))
  },
}

/** Parts `./shop.ts#words` into a path and the name of an export. */
export function splitModule(module: string): { path: string; named?: string } {
  const [, path, named] = /^(.*?)(?:#([\w$]+))?$/s.exec(module)!
  return { path, named }
}

export function isJavaScript(language = ''): boolean {
  return /^(java|type)script$/i.test(language)
}

export async function bundleModule(entry: string, baseDirectory: string): Promise<Bundle> {
  try {
    return await build(baseDirectory, { entryPoints: [allowedPath(entry)], format: 'cjs' }).catch((error: unknown) => {
      if (!problemsOf(error).some(({ text }) => text.startsWith('Top-level await'))) throw error
      return build(baseDirectory, awaiting(entry))
    })
  } catch (error) {
    const [first] = problemsOf(error)
    throw first ? explained(first) : error
  }
}

/** Only an ES module may await at its top level. Its code becomes an async function, whose promise is the export. */
function awaiting(entry: string): BuildOptions {
  return {
    stdin: {
      contents: `import * as all from ${JSON.stringify(entry)}; millraceExports = all`,
      resolveDir: dirname(entry),
    },
    format: 'esm',
    banner: { js: "module.exports = (async () => { 'use strict'; let millraceExports;" },
    footer: { js: 'return millraceExports })()' },
    plugins: [REQUIRE_BUILTINS],
  }
}

async function build(baseDirectory: string, options: BuildOptions): Promise<Bundle> {
  // It is not written. The paths in the source map start from its folder.
  const outfile = join(baseDirectory, 'function.js')
  const { outputFiles } = await (
    await import('esbuild')
  ).build({
    ...options,
    plugins: [CONFINE, KEEP_PATHS, ...(options.plugins ?? [])],
    absWorkingDir: baseDirectory,
    alias: { millrace: HELPERS },
    bundle: true,
    write: false,
    outfile,
    sourcemap: 'external',
    sourcesContent: false,
    platform: 'node',
    target: 'node20',
    logLevel: 'silent',
  })
  const textOf = (ending: string): string => outputFiles.find(({ path }) => path.endsWith(ending))!.text
  return { code: textOf('.js'), sourceMap: textOf('.js.map') }
}

function problemsOf(error: unknown): readonly Message[] {
  return (error as Partial<BuildFailure>).errors ?? []
}

function explained({ detail, location, text }: Message): MillraceError {
  if (detail instanceof MillraceError) return detail
  if (!location)
    return new MillraceError('user-function', `${text}.`, { hint: "A module's path is relative to the script." })
  const name = packageOf(location.file)
  const message = `${name ? `The package ${name} cannot be bundled. ` : ''}${location.file}:${location.line}: ${text}.`
  const isNative = text.includes('".node" files')
  return new MillraceError('user-function', message, {
    hint: isNative ? 'Native code cannot be part of a function. Use a package in plain JavaScript.' : undefined,
  })
}
