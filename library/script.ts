import { parseScript } from '../coordinator/sql/parse-script.js'
import { messageOf, MillraceError, type Span } from '../shared/base/errors.js'
import type { Connection, ExecuteOptions, Result } from './connection.js'

export interface Script {
  /** A file's path as the user gave it. */
  readonly name: string
  readonly text: string
  readonly baseDirectory: string
}

/** An error together with the script that its span is a range of. */
export class ScriptError extends Error {
  readonly script: Script
  readonly span?: Span

  /** `statement` is where the failed statement stands. The cause's own span is relative to that. */
  constructor(cause: unknown, script: Script, statement?: Span) {
    super(messageOf(cause), { cause })
    const own = cause instanceof MillraceError ? cause.span : undefined
    const offset = statement?.start ?? 0
    this.script = script
    this.span = own && { start: own.start + offset, end: own.end + offset }
  }
}

/** Where each statement stands. A mistake of syntax anywhere in the script is found here, before anything runs. */
export function statementsOf(script: Script, variables?: Readonly<Record<string, string>>): Span[] {
  try {
    return parseScript(script.text, variables).map(({ span }) => span)
  } catch (error) {
    throw new ScriptError(error, script)
  }
}

export interface ScriptOptions extends Omit<ExecuteOptions, 'baseDirectory' | 'script'> {
  /** The name of the script that a statement counts as coming from. */
  originOf?(sql: string): string
  /** The next statement waits until this has dealt with the result. */
  take(result: Result | undefined): void | Promise<void>
}

/** Runs the statements in order, until one fails or the signal is aborted. */
export async function runScript(
  script: Script,
  connection: Connection,
  { take, originOf, ...options }: ScriptOptions,
): Promise<void> {
  const { text, baseDirectory } = script
  const leftToCluster = Object.fromEntries((connection.clusterVariables ?? []).map((name) => [name, '']))
  for (const span of statementsOf(script, { ...leftToCluster, ...options.variables })) {
    if (options.signal?.aborted) return
    const sql = text.slice(span.start, span.end)
    try {
      await take(await connection.execute(sql, { ...options, baseDirectory, script: originOf?.(sql) }))
    } catch (error) {
      if (error !== options.signal?.reason) throw new ScriptError(error, script, span)
    }
  }
}
