import { resolve } from 'node:path'
import { messageOf, MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { Bundle, UserFunction } from '../../shared/plan/plan.js'
import { checkUserFunctions } from '../../shared/security/policy.js'
import { NULL, rowOf, type SqlType } from '../../shared/types/sql-type.js'
import { bundleModule, splitModule } from '../../shared/user-functions/bundle.js'
import { parseWhole } from '../sql/parse-script.js'
import { parseType } from '../sql/parse-type.js'
import { connectorFacts } from './compile-connector.js'
import { type DefinitionOutline, inspectBundle } from './inspect-bundle.js'

const METHODS = {
  scalar: ['evaluate'],
  async: ['evaluate'],
  table: ['evaluate'],
  aggregate: ['initial', 'add', 'result'],
} as const
const SEE_DOCS =
  'Define it with scalarFunction, asyncFunction, tableFunction, aggregateFunction or connector from millrace.'

export interface ModuleSource {
  readonly baseDirectory: string
  /** The module as a client has bundled it. Then no file is opened. */
  readonly bundle?: Bundle
}

/** A function needs no file from here on. `module` may end in `#export`. */
export async function compileFunction(name: string, module: string, source: ModuleSource): Promise<UserFunction> {
  checkUserFunctions()
  const { baseDirectory } = source
  const { path, named } = splitModule(module)
  const bundle = source.bundle ?? (await bundleModule(resolve(baseDirectory, path), baseDirectory))
  const exports = await inspectBundle(name, bundle)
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
  const what = `The export ${exportName} of ${path}`
  if (definition.kind === 'connector') {
    const connector = connectorFacts(definition, what)
    return { name, kind: 'connector', parameters: [], returns: NULL, connector, ...bundle, exportName }
  }
  const { stateVersion } = definition
  if (stateVersion !== undefined && !Number.isSafeInteger(stateVersion))
    throw new MillraceError('user-function', `${what} has a stateVersion that is not a whole number.`)
  const version = stateVersion === undefined ? {} : { stateVersion: stateVersion as number }
  return { name, ...signatureOf(definition, what), ...bundle, exportName, ...version }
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
    (Object.keys(METHODS) as (keyof typeof METHODS)[]).find((each) => each === definition.kind) ??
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
