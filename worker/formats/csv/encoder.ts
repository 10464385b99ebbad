import { MillraceError } from '../../../shared/base/errors.js'
import { childTypes, type Field, isNumeric, isText, type SqlType } from '../../../shared/types/sql-type.js'
import type { Row, Value } from '../../../shared/values/value.js'
import type { Encoder, FileEncoder } from '../format.js'
import { lineEncoder } from '../text-file.js'
import { quoted } from '../text-reader.js'
import { textWriter } from '../text-writer.js'
import type { CsvSettings } from './csv.js'

export function csvEncoder(settings: CsvSettings): Encoder {
  const { columns, delimiter, nullLiteral = '' } = settings
  const quoteIfNeeded = quoter(settings)
  const writers = columns.map((column): ((value: Value) => string) => {
    const write = presentWriter(column, settings)
    return isNumeric(column.type) && !/[\w.+-]/.test(delimiter) ? write : (value) => quoteIfNeeded(write(value))
  })
  /** A reader would skip this line: a blank one, or under a header one of empty fields. So it gets a pair of quotes. */
  const unreadable = settings.header === 'names' ? delimiter.repeat(Math.max(0, columns.length - 1)) : ''
  return {
    encode(row, _kind, out) {
      let text = ''
      for (let i = 0; i < writers.length; i++) {
        text += (i > 0 ? delimiter : '') + (row[i] === null ? nullLiteral : writers[i](row[i]))
      }
      out.text(text === unreadable && settings.quote ? settings.quote.repeat(2) + text : text)
    },
  }
}

export function csvFileWriter(settings: CsvSettings): () => FileEncoder {
  const encoder = csvEncoder(settings)
  const names = settings.columns.map(({ name }) => name)
  const header = settings.header === 'names' || settings.header === 'skip'
  return () => lineEncoder(encoder, header ? `${names.map(quoter(settings)).join(settings.delimiter)}\n` : '')
}

/** Quotes text where a reader could mistake it, and wherever Flink does: at any character up to the comma. */
function quoter({ delimiter, quote, escape, nullLiteral }: CsvSettings): (text: string) => string {
  const anyOf = (marks: string, flags?: string): RegExp =>
    new RegExp(
      `[${Array.from(marks, (mark) => `\\u{${mark.codePointAt(0)!.toString(16)}}`).join('')}]`,
      `u${flags ?? ''}`,
    )
  if (quote) {
    const low = Array.from({ length: 0x2d }, (_, code) => String.fromCharCode(code)).join('')
    const risky = anyOf(low + delimiter + quote + (escape ?? ''))
    const doubled = anyOf(quote + (escape ?? ''), 'g')
    return (text) => (risky.test(text) || text === nullLiteral ? quote + text.replace(doubled, '$&$&') + quote : text)
  }
  const risky = anyOf(`${delimiter}\r\n${escape ?? ''}`, 'g')
  return (text) =>
    text.replace(risky, (mark) => {
      if (escape) return escape + (mark === '\n' ? 'n' : mark === '\r' ? 'r' : mark)
      const hint = 'Allow quotes, or set an escape character.'
      throw new MillraceError('bad-value', `${quoted(text)} cannot be written as CSV without quotes`, { hint })
    })
}

function presentWriter({ name, type }: Field, settings: CsvSettings): (value: Value) => string {
  const { elementDelimiter, nullLiteral = '', scientific } = settings
  const scalar = (of: SqlType): ((value: Value) => string) =>
    isText(of) ? String : textWriter(of, { timeSeparator: ' ', decimals: scientific ? 'scientific' : 'plain' })
  if (type.kind !== 'array' && type.kind !== 'row') return scalar(type)
  const writers = childTypes(type).map(scalar)
  const item = (value: Value, i: number): string => {
    const text = value === null ? nullLiteral : writers[type.kind === 'row' ? i : 0](value)
    if (!text.includes(elementDelimiter)) return text
    const hint = `Choose another '${settings.spelling.prefix}array-element-delimiter'.`
    throw new MillraceError('bad-value', `${quoted(text)} in the column ${name} would be read back as two values`, {
      hint,
    })
  }
  return (value) => (value as Row).map(item).join(elementDelimiter)
}
