// Partition folders as Hive, Spark and Flink name them: `day=2024-01-31/hour=13`.
import { MillraceError } from '../../../shared/base/errors.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { RecordError } from '../../formats/format.js'
import { textReader } from '../../formats/text-reader.js'
import { javaText } from '../java-text.js'

// eslint-disable-next-line no-control-regex
const RESERVED = /[\x00-\x1f\x7f"#%'*/:=?\\{}[\]^]/g

function escape(text: string): string {
  return text.replace(
    RESERVED,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  )
}

function unescape(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}

/** The text of each partition column in a path. The folder nearest to the file counts. */
export function partitionTexts(folder: string): Map<string, string> {
  const pairs = folder.split(/[/\\]/).flatMap((name) => {
    const at = name.indexOf('=')
    return at > 0 ? [[unescape(name.slice(0, at)), unescape(name.slice(at + 1))] as const] : []
  })
  return new Map(pairs)
}

export function isNullPartition(text: string, nullName: string): boolean {
  return text === nullName || text === '__HIVE_DEFAULT_PARTITION__'
}

export function partitionValue(folder: string, { name, type }: Field, nullName: string, timeZone: string): Value {
  const text = partitionTexts(folder).get(name)
  if (text === undefined) {
    const hint = `The files of a partitioned table lie in folders such as ${name}=value.`
    throw new MillraceError('bad-record', `The folder ${folder} does not say the partition column ${name}`, { hint })
  }
  try {
    return isNullPartition(text, nullName) ? null : textReader(type, {}, timeZone)(text)
  } catch (error) {
    throw error instanceof RecordError ? error.inside(name).at(folder) : error
  }
}

/** Gives the folder of a row. As in Flink, blank text goes with NULL. */
export function partitionNamer(
  fields: readonly Field[],
  keys: readonly string[],
  nullName: string,
): (row: Row) => string {
  const parts = keys.map((key) => {
    const index = fields.findIndex((field) => field.name === key)
    const write = javaText(fields[index].type)
    const prefix = `${escape(key)}=`
    return (row: Row) => {
      const text = row[index] === null ? '' : write(row[index])
      return prefix + escape(text.trim() === '' ? nullName : text)
    }
  })
  return (row) => parts.map((part) => part(row)).join('/')
}
