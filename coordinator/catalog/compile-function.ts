import { resolve } from 'node:path'
import type { BuildFailure, Plugin } from 'esbuild'
import { messageOf, MillraceError } from '../../shared/base/errors.js'
import { packageFile } from '../../shared/base/package.js'
import { suggest } from '../../shared/base/suggest.js'
import type { UserFunction } from '../../shared/plan/plan.js'
import { allowedPath, checkUserFunctions, restrictsFiles } from '../../shared/security/policy.js'
import { rowOf, type SqlType } from '../../shared/types/sql-type.js'
import { parseWhole } from '../sql/parse-script.js'
import { parseType } from '../sql/parse-type.js'
import { type DefinitionOutline, inspectBundle } from './inspect-bundle.js'

const METHODS = {
  scalar: ['evaluate'],
  async: ['evaluate'],
  table: ['evaluate'],
  aggregate: ['initial', 'add', 'result'],
} as const
const HELPERS = packageFile('dist/shared/user-functions/define.js')
const SEE_DOCS = 'Define it with scalarFunction, asyncFunction, tableFunction or aggregateFunction from millrace.'

/** Refuses an import before it is read, since an error in a file may quote it. */
const CONFINE: Plugin = {
  name: 'confine',
  setup: (build) =>
    build.onLoad({ filter: /^/, namespace: 'file' }, ({ path }) => {
      if (path !== HELPERS) allowedPath(path)
      return undefined
    }),
}

/** Bundles a module with all that it imports, so that the function needs no file from here on. `module` may end in `#export`. */
export async function compileFunction(name: string, module: string, baseDirectory: string): Promise<UserFunction> {
  checkUserFunctions()
  const [, path, named] = /^(.*?)(?:#([\w$]+))?$/s.exec(module)!
  const code = await bundle(allowedPath(resolve(baseDirectory, path)), baseDirectory)
  const exports = await inspectBundle(name, code)
  const names = Object.keys(exports)
  const exportName = named ?? names.find((each) => each.toLowerCase() === name.toLowerCase()) ?? 'default'
  const definition = names.includes(exportName) ? exports[exportName] : undefined
  if (!definition) {
    const hint =
      suggest(named ?? name, names) ?? `Name one as '${path}#name'. It exports ${names.join(', ') || 'nothing'}.`
    throw new MillraceError('user-function', `${path} has no export named ${named ?? `${name}, and no default one`}.`, {
      hint,
    })
  }
  return { name, ...signatureOf(definition, `The export ${exportName} of ${path}`), code, exportName }
}

async function bundle(entry: string, baseDirectory: string): Promise<string> {
  const { build } = await import('esbuild')
  try {
    const { outputFiles } = await build({
      entryPoints: [entry],
      absWorkingDir: baseDirectory,
      alias: { millrace: HELPERS },
      plugins: restrictsFiles() ? [CONFINE] : [],
      bundle: true,
      write: false,
      format: 'cjs',
      platform: 'node',
      target: 'node20',
      logLevel: 'silent',
    })
    return outputFiles[0].text
  } catch (error) {
    const [first] = (error as Partial<BuildFailure>).errors ?? []
    if (!first) throw error
    if (first.detail instanceof MillraceError) throw first.detail
    const place = first.location ? `${first.location.file}:${first.location.line}: ` : ''
    const hint = first.location ? undefined : "A module's path is relative to the script."
    throw new MillraceError('user-function', `${place}${first.text}.`, { hint })
  }
}

function signatureOf(
  definition: DefinitionOutline,
  what: string,
): Pick<UserFunction, 'kind' | 'parameters' | 'returns'> {
  const refuse = (problem: string): never => {
    throw new MillraceError('user-function', `${what} ${problem}.`, { hint: SEE_DOCS })
  }
  const typeOf = (text: unknown): SqlType => {
    try {
      return parseWhole(typeof text === 'string' ? text : '', parseType)
    } catch (error) {
      return refuse(`names the type ${JSON.stringify(text)}: ${messageOf(error).replace(/\.$/, '')}`)
    }
  }
  const { parameters, returns } = definition
  const kind =
    (Object.keys(METHODS) as UserFunction['kind'][]).find((each) => each === definition.kind) ??
    refuse('is no SQL function')
  for (const method of METHODS[kind]) if (!definition.methods.includes(method)) refuse(`lacks its ${method} method`)
  if (!Array.isArray(parameters)) return refuse('lacks its list of parameters')
  if (kind !== 'table') return { kind, parameters: parameters.map(typeOf), returns: typeOf(returns) }
  if (typeof returns !== 'object' || returns === null)
    return refuse('must give its columns as an object of names and types')
  return {
    kind,
    parameters: parameters.map(typeOf),
    returns: rowOf(Object.entries(returns).map(([name, type]) => ({ name, type: typeOf(type) }))),
  }
}
