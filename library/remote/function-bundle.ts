import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { LIMITS } from '../../coordinator/http/limits.js'
import { parseScript } from '../../coordinator/sql/parse-script.js'
import { MillraceError } from '../../shared/base/errors.js'
import type { Bundle } from '../../shared/plan/plan.js'
import { bundleModule, isJavaScript, splitModule } from '../../shared/user-functions/bundle.js'
import type { ExecuteOptions } from '../connection.js'

/** What is left of a request for the rest of it. */
const MAX_BYTES = LIMITS.bodyBytes - 2 ** 16

/** The code of the function that a statement creates. Without it, the cluster opens the module itself. */
export async function bundleFor(sql: string, options: ExecuteOptions): Promise<Bundle | undefined> {
  const { baseDirectory, notify } = options
  const statement = parseScript(sql).at(0)
  if (statement?.kind !== 'create-function' && statement?.kind !== 'alter-function') return undefined
  const { path } = splitModule(statement.module)
  const entry = resolve(baseDirectory, path)
  const isHere = ['', '.ts', '.js'].some((ending) => existsSync(entry + ending))
  if (!isJavaScript(statement.language?.text) || !isHere) return undefined
  const bundle = await bundleModule(entry, baseDirectory).catch((error: unknown) => {
    throw error instanceof MillraceError ? error.placedAt(statement.span) : error
  })
  const fitting = [bundle, { code: bundle.code }].find((each) => Buffer.byteLength(JSON.stringify(each)) <= MAX_BYTES)
  if (!fitting) notify(`With its imports, ${path} is too large to send. The cluster must have it under the same path.`)
  return fitting
}
