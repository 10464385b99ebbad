// What the form for a new table asks for each kind of source, and the SQL that it makes of the answers.
import { MillraceError } from '../../../shared/base/errors.js'
import { runApart } from './script.js'
import { spelt } from './tables.js'

export type Answers = Readonly<Partial<Record<string, string>>>
type Options = Record<string, string>

export interface Question {
  readonly name: string
  readonly label: string
  readonly example?: string
  readonly required?: boolean
  readonly secret?: boolean
  /** Each value with its text. The first is the default. */
  readonly choices?: Readonly<Record<string, string>>
}

interface Source {
  readonly questions: readonly Question[]
  /** What the table is called unless the user names it. */
  nameOf(answers: Answers): string | undefined
  optionsOf(answers: Answers): Record<string, string | undefined>
}

const formats = (...names: string[]): Options => ({
  '': 'Find it out',
  ...Object.fromEntries(names.map((name) => [name, name])),
})

export const SOURCES = {
  Topic: {
    questions: [
      { name: 'brokers', label: 'Brokers', example: 'localhost:9092', required: true },
      { name: 'topic', label: 'Topic', example: 'orders', required: true },
      {
        name: 'format',
        label: 'Format',
        choices: formats('json', 'csv', 'avro-confluent', 'protobuf-confluent', 'debezium-json'),
      },
      { name: 'registry', label: 'Schema registry, for a Confluent format', example: 'http://localhost:8081' },
    ],
    nameOf: ({ topic }) => topic,
    optionsOf: ({ brokers, topic, format, registry }) => ({
      connector: 'kafka',
      topic,
      'properties.bootstrap.servers': brokers,
      'scan.startup.mode': 'earliest-offset',
      format,
      ...(format?.endsWith('-confluent') && { [`${format}.url`]: registry }),
    }),
  },
  File: {
    questions: [
      { name: 'path', label: 'A file, folder or glob on the server, or in S3', example: 'sales.csv', required: true },
      { name: 'fileFormat', label: 'Format', choices: formats('csv', 'json', 'parquet', 'avro') },
      { name: 'watch', label: 'New files', choices: { '': 'Read what is there, and end', '1 s': 'Watch for more' } },
    ],
    nameOf: ({ path }) =>
      path
        ?.split('/')
        .map((part) => part.split('.')[0])
        .findLast((stem) => /^[^*?]+$/.test(stem)),
    optionsOf: ({ path, fileFormat, watch }) => ({
      connector: 'filesystem',
      path,
      format: fileFormat,
      'source.monitor-interval': watch,
    }),
  },
  Database: {
    questions: [
      { name: 'url', label: 'URL', example: 'postgres://localhost:5432/shop', required: true },
      { name: 'table', label: 'Table', example: 'customers', required: true },
      { name: 'username', label: 'User' },
      { name: 'password', label: 'Password, or ${secret:NAME}', secret: true },
    ],
    nameOf: ({ table }) => table?.split('.').at(-1),
    optionsOf: ({ url, table, username, password }) => ({
      connector: 'jdbc',
      url: url?.replace(/^(?:jdbc:)?/i, 'jdbc:').replace(/^jdbc:postgres:/i, 'jdbc:postgresql:'),
      'table-name': table,
      username,
      password,
    }),
  },
} satisfies Record<string, Source>

export interface InferredTable {
  readonly name: string
  /** Its CREATE TABLE, with secrets masked. */
  readonly sql: string
  readonly timestamps: readonly string[]
  readonly notices: readonly string[]
  readonly options: Readonly<Options>
}

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`

export function nameFor(source: Source, answers: Answers): string {
  return answers.name?.trim() || (source.nameOf(answers) ?? '').trim().replace(/[^\p{L}\p{N}_]+/gu, '_')
}

/** The server looks at the source for a temporary table without columns, and says what that came to. */
export async function inferTable(source: Source, answers: Answers): Promise<InferredTable> {
  const given = Object.entries(source.optionsOf(answers)).flatMap(([key, value]) =>
    value ? [[key, key === 'password' ? value : value.trim()]] : [],
  )
  const options: Options = { ...Object.fromEntries(given), ...otherOptions(answers.more ?? '') }
  const name = nameFor(source, answers)
  const table = spelt([name])
  const pairs = Object.entries(options).map((pair) => pair.map(quoted).join(' = '))
  const script = `CREATE TEMPORARY TABLE ${table} WITH (${pairs.join(', ')}); SHOW CREATE TABLE ${table}; DESCRIBE ${table}`
  const { notices, results } = await runApart(script)
  const [, [[created]], columns] = results
  return {
    name,
    sql: created!.replace(/^CREATE TABLE .*/, () => `CREATE TABLE ${table} (`),
    timestamps: columns.flatMap(([column, type]) => (type!.startsWith('TIMESTAMP') ? column! : [])),
    notices,
    options,
  }
}

function otherOptions(text: string): Options {
  return Object.fromEntries(
    text.split('\n').flatMap((line, i) => {
      if (line.trim() === '') return []
      const [, key, value] = /^\s*([^=\s]+)\s*=(.*)$/.exec(line) ?? []
      if (key) return [[key, value.trim()]]
      throw new MillraceError('usage', `Line ${i + 1} of the other options is no option.`, {
        hint: 'Write NAME=VALUE.',
      })
    }),
  )
}

/** Changes only the WATERMARK, so what else the user has edited stays. Without a column, there is none. */
export function withEventTime(sql: string, column: string): string {
  const plain = sql.replace(/,\n *WATERMARK FOR .*?(?=,?\n)/, '')
  if (column === '') return plain
  const name = spelt([column])
  return plain.replace(/\n\)/, (end) => `,\n  WATERMARK FOR ${name} AS ${name} - INTERVAL '5' SECOND${end}`)
}

/** Puts what the user has entered back in place of each masked value. */
export function withSecrets(sql: string, { options }: InferredTable): string {
  return sql.replace(/'([^'\n]+)' = '(?:[^'\n]|'')*\*{6}(?:[^'\n]|'')*'/g, (pair, key: string) =>
    Object.hasOwn(options, key) ? `'${key}' = ${quoted(options[key])}` : pair,
  )
}
