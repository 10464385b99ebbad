// `millrace infer` creates a table without columns in a session of its own, and prints what that came to.
import { unescape } from 'node:querystring'
import { quoteName, quoteText } from '../../coordinator/catalog/create-sql.js'
import { fileStem } from '../../coordinator/catalog/file-table.js'
import type { Connection } from '../../library/connection.js'
import { MillraceError } from '../../shared/base/errors.js'
import { readConfigFile } from '../../shared/kafka/config-file.js'
import { listingOf, type SessionFlags, withSession } from '../one-session.js'
import { printNotice } from '../output/live-area.js'

export interface InferFlags extends SessionFlags {
  readonly name?: string
  readonly table?: string
  readonly format?: string
  readonly option?: Readonly<Record<string, string>>
  readonly kafka?: string
  readonly kafkaConfig?: string
  readonly schemaRegistry?: string
}

interface Source {
  readonly name: string
  readonly options: Readonly<Record<string, string>>
}

const DATABASE_URL = /^(?:jdbc:)?(postgres(?:ql)?|mysql|mariadb):\/\/(?:([^:?]*)(?::([^?]*))?@)?(.*)$/is
const TOPIC_URL = /^kafka:\/\/([^/]+)\/([^/]+)$/i

export async function infer(address: string, flags: InferFlags): Promise<void> {
  const source = sourceOf(address, flags)
  const { format, schemaRegistry } = flags
  const name = quoteName(flags.name ?? source.name.replace(/[^\p{L}\p{N}_]+/gu, '_'))
  const options: Source['options'] = { ...source.options, ...(format && { format }), ...flags.option }
  const sql = await withSession(flags, async (connection) => {
    const attempt = (more = {}): Promise<string> => createSql(connection, name, { ...more, ...options })
    // Only the registry tells Protobuf from Avro.
    const withFormatOfSchema = (error: unknown): Promise<string> => {
      const found = error instanceof MillraceError && /with the format '([\w-]+)'/.exec(error.hint ?? '')?.[1]
      if (!found || format) throw error
      return attempt({ format: found, [`${found}.url`]: schemaRegistry })
    }
    return attempt().catch((error: unknown) => {
      // Only the records tell which format's option the registry belongs in.
      const wanted = error instanceof MillraceError && /'([\w-]+\.url)' is required/.exec(error.message)?.[1]
      if (!wanted || options.connector !== 'kafka') throw error
      if (schemaRegistry) return attempt({ [wanted]: schemaRegistry }).catch(withFormatOfSchema)
      throw new MillraceError('usage', 'The records have their schema in a registry.', {
        hint: 'Name it with --schema-registry URL.',
      })
    })
  })
  process.stdout.write(`${sql};\n`)
}

async function createSql(connection: Connection, name: string, options: Source['options']): Promise<string> {
  const pairs = Object.entries(options).map((pair) => pair.map(quoteText).join(' = '))
  await connection.execute(`CREATE TEMPORARY TABLE ${name} WITH (${pairs.join(', ')})`, {
    baseDirectory: process.cwd(),
    notify: (message) => printNotice(`note: ${message}`),
  })
  const [[sql]] = await listingOf(connection, `SHOW CREATE TABLE ${name}`)
  return String(sql)
    .replace(/^CREATE TABLE .*/, () => `CREATE TABLE ${name} (`)
    .replace(/^( +'([^']+)' = )'\*{6}'/gm, (_, start: string, key: string) => `${start}'\${${variableFor(key)}}'`)
}

/** A secret is printed as a variable, such as `${PASSWORD}`. */
function variableFor(option: string): string {
  return option.toUpperCase().replace(/\W/g, '_')
}

function sourceOf(address: string, flags: InferFlags): Source {
  const database = DATABASE_URL.exec(address)
  if (database) return databaseSource(database, flags.table)
  const [, servers = flags.kafka, topic = address] = TOPIC_URL.exec(address) ?? []
  if (servers === undefined) return { name: fileStem(address), options: { connector: 'filesystem', path: address } }
  return {
    name: topic,
    options: {
      connector: 'kafka',
      topic,
      'properties.bootstrap.servers': servers,
      'scan.startup.mode': 'earliest-offset',
      ...readConfigFile(flags.kafkaConfig).options,
    },
  }
}

function databaseSource([, scheme, user, password, rest]: RegExpExecArray, table?: string): Source {
  if (!table) throw new MillraceError('usage', 'Which table of the database?', { hint: 'Name it with --table NAME.' })
  return {
    name: table.split('.').at(-1)!.replace(/["`]/g, ''),
    options: {
      connector: 'jdbc',
      url: `jdbc:${scheme.toLowerCase().replace(/^postgres$/, 'postgresql')}://${rest}`,
      'table-name': table,
      ...(user && { username: unescape(user) }),
      ...(password && { password: unescape(password) }),
    },
  }
}
