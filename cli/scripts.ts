import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { basename, dirname, resolve } from 'node:path'
import { buffer } from 'node:stream/consumers'
import type { Connection } from '../library/connection.js'
import { runScript, type Script, type ScriptOptions, statementsOf } from '../library/script.js'
import { MillraceError } from '../shared/base/errors.js'
import { decodeText } from '../shared/base/text-encoding.js'

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
}

/** Line breaks become LF, so that a literal of several lines has one value however its file was saved. */
export async function readScript(path: string): Promise<Script> {
  const script = await readAsSaved(path)
  return { ...script, text: script.text.replaceAll('\r\n', '\n') }
}

/** `-` is standard input. */
export async function readAsSaved(path: string): Promise<Script> {
  if (path === '-')
    return { name: 'stdin', text: decodeText(await buffer(process.stdin), 'stdin'), baseDirectory: process.cwd() }
  const bytes = await readFile(path).catch(({ code, message }: NodeJS.ErrnoException) => {
    const hint = /\s/.test(path) ? 'To run SQL from the command line, put -e before it.' : undefined
    throw new MillraceError('usage', `Cannot read ${path}: ${REASONS[code ?? ''] ?? message}.`, { hint })
  })
  return { name: path, text: decodeText(bytes, path), baseDirectory: dirname(resolve(path)) }
}

/** A script that has been checked. */
export interface CheckedScript {
  /** Where it asks for its checkpoints to be kept. */
  readonly stores: readonly string[]
  run(connection: Connection, options: ScriptOptions): Promise<void>
}

/** A cluster may have variables of its own, so for one those are checked only when the script starts to run. */
export async function checkScript(
  script: Script,
  variables: Readonly<Record<string, string>>,
  isForCluster: boolean,
): Promise<CheckedScript> {
  if (/\.(mlsql|byzer)$/i.test(script.name)) return (await import('./byzer.js')).readByzer(script, variables)
  statementsOf(script, isForCluster ? undefined : variables)
  return {
    stores: [],
    run: (connection, options) =>
      runScript(script, connection, { ...options, originOf: (sql) => originOf(sql, script) }),
  }
}

/** By this a statement is known to come from the same script as before. One without a file is the same only by its text. */
function originOf(sql: string, { name }: Script): string {
  if (name !== '-e' && name !== 'stdin') return basename(name)
  return `${name} ${createHash('sha256').update(sql).digest('hex').slice(0, 16)}`
}
