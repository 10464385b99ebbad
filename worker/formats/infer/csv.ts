// The columns of CSV files. The sample is read by the format's own reader, with every column as text.
import type { OptionReader } from '../../../shared/contract/options.js'
import { type SqlType, STRING } from '../../../shared/types/sql-type.js'
import { type CsvSettings, readCsvSettings } from '../csv/csv.js'
import { csvFileReader } from '../csv/file.js'
import type { FileInput } from '../format.js'
import { MAY_BE_THOUSANDS, NULL_WORD, quoted, type Spelling } from '../text-reader.js'
import { type DateOrder, hasYearLast } from '../time-text.js'
import { type CsvHead, readCsvHead } from './csv-head.js'
import { type InferredFormat, sampleRows } from './sample.js'
import { booleanType, numberType, timeType } from './text-type.js'

/** The values of a column that are not empty. */
type Texts = readonly string[]

const DATE_ORDERS: readonly DateOrder[] = ['day-first', 'month-first']
/** Such as `1,234`, which is about one or over a thousand. */
const COMMA_OF_EITHER_KIND = /^-?[1-9]\d{0,2},\d{3}$/

export async function inferCsv(files: readonly FileInput[], options: OptionReader): Promise<InferredFormat> {
  const given = readCsvSettings(options, [])
  let head: CsvHead | undefined
  for (const file of files) head ??= await readCsvHead(file, given)
  if (!head) return { fields: [] }
  const sample = await readColumns(files, head, given)
  const nullLiteral = given.nullLiteral ?? nullWordOf(sample, given.spelling)
  const columns = sample.map((texts) => texts.filter((text) => text !== nullLiteral))
  const spelling = spellingOf(columns, given.spelling)
  const fields = head.names.map((name, i) => ({ name, type: typeOf(columns[i], spelling) ?? STRING }))
  fields.forEach(({ name, type }, i) => {
    const doubt = type === STRING && doubtAbout(columns[i], spelling)
    if (doubt) files[0].warn(`The column ${name} of ${files[0].name} is read as text. ${doubt}`)
  })
  const found = {
    'field-delimiter': head.delimiter === ',' && fields.length > 1 ? undefined : head.delimiter.replace('\t', '\\t'),
    header: head.header,
    'null-literal': nullLiteral,
    'decimal-separator': spelling.decimalSeparator,
    'date-order': spelling.dateOrder,
  }
  const needed = Object.entries(found).filter((entry): entry is [string, string] => entry[1] !== undefined)
  return { fields, options: Object.fromEntries(needed) }
}

async function readColumns(files: readonly FileInput[], head: CsvHead, given: CsvSettings): Promise<Texts[]> {
  const fields = head.names.map((name) => ({ name, type: STRING }))
  const settings = { ...given, columns: fields, delimiter: head.delimiter, delimiterIsGiven: true, header: head.header }
  const read = csvFileReader({ fields, metadata: [], timeZone: 'UTC' }, settings)
  // The statement's own read gives the reader's warnings.
  const rows = await sampleRows(files, (file) => read({ ...file, warn() {} }))
  return fields.map((_, i) => rows.map((row) => ((row[i] ?? '') as string).trim()).filter((text) => text !== ''))
}

function typeOf(texts: Texts, { decimalSeparator, dateOrder }: Spelling): SqlType | undefined {
  if (texts.length === 0) return undefined
  const isDoubtful = !decimalSeparator && texts.some((text) => COMMA_OF_EITHER_KIND.test(text))
  const number = isDoubtful ? undefined : numberTypeWith(texts, decimalSeparator)
  return number ?? booleanType(texts) ?? timeType(texts, dateOrder)
}

/** Plain spaces are not taken to part thousands, since telephone numbers have those too. */
function numberTypeWith(texts: Texts, separator: Spelling['decimalSeparator']): SqlType | undefined {
  const usualForm = (text: string): string => {
    const withPoint = separator === ',' ? text.replace(/[.,]/g, (mark) => (mark === ',' ? '.' : ',')) : text
    return withPoint.replace(/^\u2212/, '-').replace(/['’\u00a0\u202f]/g, ',')
  }
  return numberType(texts.map(usualForm))
}

/** A way to write numbers or dates is taken only if some column can be read in that way alone, and none in the other alone. */
function spellingOf(all: readonly Texts[], given: Spelling): Spelling {
  const choose = <T>(choices: readonly T[], columns: readonly Texts[], reads: (texts: Texts, choice: T) => boolean) => {
    const fitting = columns.map((texts) => choices.filter((choice) => reads(texts, choice)))
    const proven = new Set(fitting.filter(({ length }) => length === 1).flat())
    return proven.size === 1 ? [...proven][0] : undefined
  }
  const hasMark = (texts: Texts): boolean => texts.some((text) => text.includes(',') || MAY_BE_THOUSANDS.test(text))
  const separator = choose(['.', ','] as const, all, (texts, mark) => Boolean(numberTypeWith(texts, mark)))
  const isNeeded = all.some((texts) => hasMark(texts) && typeOf(texts, { decimalSeparator: separator }))
  const dated = all.filter((texts) => texts.some(hasYearLast))
  return {
    ...given,
    decimalSeparator: given.decimalSeparator ?? (isNeeded ? separator : undefined),
    dateOrder: given.dateOrder ?? choose(DATE_ORDERS, dated, (texts, order) => Boolean(timeType(texts, order))),
  }
}

/** A word such as `NA` among numbers or dates. The option holds for every column, so no column of text may have the word. */
function nullWordOf(columns: readonly Texts[], given: Spelling): string | undefined {
  const words = new Set(columns.flatMap((texts) => texts.filter((text) => NULL_WORD.test(text))))
  return [...words].find((word) => {
    const others = columns.filter((texts) => texts.includes(word)).map((texts) => texts.filter((text) => text !== word))
    const spelling = spellingOf(others, given)
    const filled = others.filter(({ length }) => length > 0)
    return filled.length > 0 && filled.every((texts) => typeOf(texts, spelling))
  })
}

function doubtAbout(texts: Texts, spelling: Spelling): string | undefined {
  const { prefix } = spelling
  if (!spelling.dateOrder && DATE_ORDERS.some((dateOrder) => typeOf(texts, { dateOrder })))
    return `For dates, set '${prefix}date-order' to 'day-first' or 'month-first'.`
  if (typeOf(texts, { decimalSeparator: '.' }) ?? typeOf(texts, { decimalSeparator: ',' }))
    return `For numbers, set '${prefix}decimal-separator' to '.' or ','.`
  const word = texts.find((text) => NULL_WORD.test(text))
  const others = texts.filter((text) => text !== word)
  if (word && typeOf(others, spelling)) return `If ${word} stands for NULL, set '${prefix}null-literal' = '${word}'.`
  // Digits with a zero in front are a code, and so no surprise among numbers.
  const odd = texts.filter((text) => !typeOf([text], spelling) && !/^\d+$/.test(text))
  const isMostlyTyped = odd.length > 0 && odd.length <= texts.length / 3
  return isMostlyTyped ? `Most of its values are numbers or dates, but it also has ${quoted(odd[0])}.` : undefined
}
