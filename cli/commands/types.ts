import { readFile, writeFile } from 'node:fs/promises'
import { DEFAULT_NAMESPACE } from '../../coordinator/catalog/catalog.js'
import { EXAMPLES } from '../../coordinator/catalog/examples.js'
import { pathSql } from '../../coordinator/http/catalog.js'
import { parseWhole } from '../../coordinator/sql/parse-script.js'
import { parseType } from '../../coordinator/sql/parse-type.js'
import type { Connection } from '../../library/connection.js'
import { EmbeddedCluster } from '../../library/embedded/embedded-cluster.js'
import { EmbeddedConnection } from '../../library/embedded/embedded-connection.js'
import type { BigintMode } from '../../library/index.js'
import { runScript } from '../../library/script.js'
import { MillraceError } from '../../shared/base/errors.js'
import { type Field, notNull, NULL } from '../../shared/types/sql-type.js'
import { connectors } from '../../worker/connectors/registry.js'
import { listingOf, type SessionFlags, withSession } from '../one-session.js'
import { printNotice } from '../output/live-area.js'
import { type Relation, rowTypes } from '../row-types.js'
import { readScript } from '../scripts.js'
import { leavingUnset, withPlaceholders } from '../unset-variables.js'

export interface TypesFlags extends SessionFlags {
  readonly var?: Readonly<Record<string, string>>
  readonly bigint: BigintMode
  readonly out?: string
  readonly check?: boolean
}

export async function types(files: readonly string[], flags: TypesFlags): Promise<void> {
  const { out, check, cluster } = flags
  if (files.length === 0 && cluster === undefined)
    throw new MillraceError('usage', 'There are no tables to describe.', {
      hint: 'Name scripts, or give --cluster URL.',
    })
  if (files.length > 0 && process.env.MILLRACE_CLUSTER !== cluster)
    throw new MillraceError('usage', 'Scripts do not go with --cluster.', { hint: 'Give one of the two.' })
  if (check && out === undefined)
    throw new MillraceError('usage', '--check needs a file to compare with.', { hint: 'Name it with --out FILE.' })
  const relations = files.length > 0 ? await declaredIn(files, flags.var) : await withSession(flags, relationsOf)
  const text = rowTypes(relations, flags.bigint)
  if (out === undefined) process.stdout.write(text)
  else if (check) await compare(out, text)
  else await writeFile(out, text)
}

async function compare(path: string, wanted: string): Promise<void> {
  const lines = wanted.split('\n')
  const found = (await readFile(path, 'utf8').catch(() => undefined))?.split(/\r?\n/)
  if (found?.join('\n') === wanted) return
  const at = Math.max(
    0,
    lines.findIndex((line, i) => line !== found?.[i]),
  )
  const problem = found ? `is out of date. Line ${at + 1} should be: ${lines[at].trim()}` : 'cannot be read.'
  throw new MillraceError('type-mismatch', `${path} ${problem}`, { hint: 'Run the command again without --check.' })
}

/** The scripts only declare what they would create. No statement starts, and so no server is needed. */
async function declaredIn(files: readonly string[], given: TypesFlags['var']): Promise<Relation[]> {
  const scripts = await Promise.all(files.map(readScript))
  const cluster = await EmbeddedCluster.start({
    connectors: { ...connectors, describe: (table, warn) => connectors.describe(withPlaceholders(table), warn) },
    warn() {},
  })
  try {
    const session = cluster.coordinator.openSession()
    session.onlyDeclares = true
    const connection = new EmbeddedConnection(session)
    for (const script of scripts)
      await runScript(script, connection, { variables: leavingUnset(script, given), notify() {}, take() {} })
    return await relationsOf(connection, true)
  } finally {
    await cluster.close()
  }
}

/** On a cluster, somebody else's broken view must not hide the rest. With `strict`, it is an error. */
async function relationsOf(connection: Connection, strict = false): Promise<Relation[]> {
  const names = async (show: string): Promise<string[]> =>
    (await listingOf(connection, show)).map(([name]) => String(name))
  const relations: Relation[] = []
  for (const catalog of await names('SHOW CATALOGS')) {
    if (catalog === EXAMPLES) continue
    for (const database of await names(`SHOW DATABASES FROM ${pathSql([catalog])}`)) {
      for (const table of await names(`SHOW TABLES FROM ${pathSql([catalog, database])}`)) {
        const path = [catalog, database, table]
        try {
          relations.push({ name: shortName(path), columns: await columnsOf(connection, path) })
        } catch (error) {
          if (strict || !(error instanceof MillraceError) || error.code === 'unreachable') throw error
          printNotice(`warning: ${shortName(path)} is left out. ${error.message}`)
        }
      }
    }
  }
  return relations
}

/** As a new session would write it. */
function shortName([catalog, database, table]: readonly string[]): string {
  if (catalog !== DEFAULT_NAMESPACE[0]) return `${catalog}.${database}.${table}`
  return database === DEFAULT_NAMESPACE[1] ? table : `${database}.${table}`
}

async function columnsOf(connection: Connection, path: readonly string[]): Promise<Field[]> {
  return (await listingOf(connection, `DESCRIBE ${pathSql(path)}`)).map(([name, described, isNullable]) => {
    const text = String(described).replace(/ \*(ROW|PROC)TIME\*$/, '')
    const type = text === 'NULL' ? NULL : parseWhole(text, parseType)
    return { name: String(name), type: isNullable ? type : notNull(type) }
  })
}
