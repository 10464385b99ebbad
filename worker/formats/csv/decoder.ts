import { isBinary, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { INSERT } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { type Decoder, type FormatRead, RecordError, within } from '../format.js'
import { recordText } from '../record-text.js'
import { nullRefused, textReader, type TextReader } from '../text-reader.js'
import { type Cells, splitCells } from './cells.js'
import type { CsvSettings } from './csv.js'

/** How the records of one file or topic are laid out. */
export interface Layout {
  readonly delimiter: string
  /** How many cells a record has. */
  readonly width: number
  /** The cell of each of the table's columns. */
  readonly cells: readonly number[]
  /** The line that named the columns. */
  readonly header?: string
  /** The header has a space after each delimiter, and so has the data. */
  readonly spaced?: boolean
}

export function positional({ columns }: CsvSettings, delimiter: string): Layout {
  return { delimiter, width: columns.length, cells: columns.map((_, i) => i) }
}

export function csvDecoder(
  read: FormatRead,
  settings: CsvSettings,
  layout = positional(settings, settings.delimiter),
): Decoder {
  const syntax = { ...settings, delimiter: layout.delimiter }
  const columns = read.fields.map(({ name, type }) => {
    const declared = settings.columns.findIndex((column) => column.name === name)
    const present = presentReader(settings.columns[declared].type, type, settings, read.timeZone)
    const text = isText(type) ? present : undefined
    return { name, cell: layout.cells[declared], read: nullable(present, type, settings), text }
  })
  const isBlank = (text: string): boolean => text.trim() === ''
  return {
    decode(bytes, start, end, out) {
      let text = recordText(bytes, start, end)
      if (text.endsWith('\n')) text = text.slice(0, text.endsWith('\r\n') ? -2 : -1)
      if ((isBlank(text) && !text.includes(layout.delimiter)) || (settings.comments && /^ *#/.test(text))) return
      const cells = splitCells(text, syntax)
      const { texts, inQuotes } = cells
      // Under a header, skip a spreadsheet's empty rows and the repeated headers of files that were joined.
      const isFiller = (layout.width > 1 && text === layout.header) || (!inQuotes?.size && texts.every(isBlank))
      if (layout.header !== undefined && isFiller) return
      for (let i = 1; layout.spaced && i < texts.length; i++) {
        if (texts[i].startsWith(' ') && !inQuotes?.has(i)) texts[i] = texts[i].slice(1)
      }
      if (texts.length < layout.width || (texts.length > layout.width && !texts.slice(layout.width).every(isBlank))) {
        if (!settings.lenient) throw wrongWidth(cells, layout, settings)
      }
      const row = columns.map(({ name, cell, read, text }) =>
        within(name, text && inQuotes?.has(cell) ? text : read, texts[cell]),
      )
      out.add(row, INSERT)
    },
  }
}

function wrongWidth({ texts }: Cells, { width, header, delimiter }: Layout, { spelling }: CsvSettings): RecordError {
  const other = [';', '\t', '|', ','].find((mark) => mark !== delimiter && texts[0].includes(mark))
  let hint: string | undefined
  if (texts.length === 1 && other) {
    hint = `It may have other delimiters: set '${spelling.prefix}field-delimiter' = '${other.replace('\t', '\\t')}'.`
  } else if (texts.length > width) {
    hint = 'A value that holds the delimiter needs quotes. A header line lets a table take only some of the columns.'
  }
  const wanted = `the ${header === undefined ? 'table' : 'header'} has ${width}`
  return new RecordError(`it has ${texts.length} ${texts.length === 1 ? 'field' : 'fields'}, and ${wanted}`, { hint })
}

/** A cell is undefined where a short record is tolerated. */
function nullable(read: TextReader, type: SqlType, { nullLiteral, lenient }: CsvSettings): (text?: string) => Value {
  const mayBeEmpty = isText(type) || (nullLiteral !== undefined && (isBinary(type) || type.kind === 'array'))
  return (text) => {
    try {
      if (text !== undefined && text !== nullLiteral && (mayBeEmpty || text.trim() !== '')) return read(text)
    } catch (error) {
      if (!lenient || !(error instanceof RecordError)) throw error
    }
    if (type.notNull) throw nullRefused()
    return null
  }
}

/** `type` is what the query reads of the `declared` one. */
function presentReader(declared: SqlType, type: SqlType, settings: CsvSettings, timeZone: string): TextReader {
  const scalar = (of: SqlType): TextReader => textReader(of, settings.spelling, timeZone)
  if (type.kind === 'array') {
    const element = nullable(scalar(type.element), type.element, settings)
    return (text) =>
      text === '' ? [] : text.split(settings.elementDelimiter).map((item, i) => within(i, element, item))
  }
  if (type.kind !== 'row' || declared.kind !== 'row') return scalar(type)
  const fields = type.fields.map(({ name, type }) => ({
    name,
    at: declared.fields.findIndex((field) => field.name === name),
    read: nullable(scalar(type), type, settings),
  }))
  return (text) => {
    const items = text.split(settings.elementDelimiter)
    if (items.length !== declared.fields.length) {
      throw new RecordError(`it has ${items.length} values, and the ROW has ${declared.fields.length}`)
    }
    return fields.map(({ name, at, read }) => within(name, read, items[at]))
  }
}
