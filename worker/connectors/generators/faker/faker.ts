import { MillraceError } from '../../../../shared/base/errors.js'
import { option, type OptionReader } from '../../../../shared/contract/options.js'
import type { TableSpec } from '../../../../shared/plan/table.js'
import type { SqlType } from '../../../../shared/types/sql-type.js'
import { RecordError } from '../../../formats/format.js'
import { textReader } from '../../../formats/text-reader.js'
import {
  arrayGenerator,
  type Generator,
  LENGTH_LIMIT,
  mapGenerator,
  multisetGenerator,
  NULL_RATE,
  rowGenerator,
  sometimesNull,
} from '../generator.js'
import { type Columns, generatorConnector } from '../generator-connector.js'
import { compileTemplate } from './expression.js'
import { FakerContext } from './provider.js'

const EXPRESSION = { expression: option.text('Text with generators in it, such as `#{Name.firstName}`. Required.') }
const LENGTH = { length: option.count('The size of an ARRAY, MAP or MULTISET.', { default: '1' }) }

/** Each is given as `fields.NAME.` and its own name. */
export const FAKER_FIELD_OPTIONS = { ...EXPRESSION, ...NULL_RATE, ...LENGTH }

export const faker = generatorConnector('faker', readColumns, { lookup: true })

function readColumns(
  table: TableSpec,
  options: OptionReader,
  timeZone: string,
  warn: (message: string) => void,
): Columns {
  const context = new FakerContext(timeZone)
  const generators = table.fields.map(({ name, type }) =>
    fieldGenerator(type, options.within(`fields.${name}.`), context),
  )
  // flink-faker passes over the options of a column that is computed or gone, and published examples have such.
  const stray = (key: string): boolean => !table.fields.some(({ name }) => key.startsWith(`fields.${name}.`))
  options.ignore(
    Object.keys(table.options).filter((key) => key.startsWith('fields.') && stray(key)),
    warn,
  )
  return { generators, load: () => context.load() }
}

function fieldGenerator(type: SqlType, options: OptionReader, context: FakerContext): Generator {
  return sometimesNull(valueGenerator(type, options, context), options.read(NULL_RATE)['null-rate'], type)
}

function valueGenerator(type: SqlType, options: OptionReader, context: FakerContext): Generator {
  const child = (name: string, of: SqlType): Generator => fieldGenerator(of, options.within(`${name}.`), context)
  const { length } = options.read(LENGTH)
  if (length > LENGTH_LIMIT) throw options.invalid('length', `it can be ${LENGTH_LIMIT} at most`)
  switch (type.kind) {
    case 'array':
      return arrayGenerator(valueGenerator(type.element, options, context), length)
    case 'multiset':
      return multisetGenerator(valueGenerator(type.element, options, context), length)
    case 'map':
      return mapGenerator(child('key', type.key), child('value', type.value), length)
    case 'row':
      return rowGenerator(type.fields.map((field) => child(field.name, field.type)))
    default:
      return scalarGenerator(type, options, context)
  }
}

/** An expression gives text, which is then read as the column's type. */
function scalarGenerator(type: SqlType, options: OptionReader, context: FakerContext): Generator {
  const { expression } = options.read(EXPRESSION)
  if (expression === undefined) throw options.missing('expression')
  const blame = (error: unknown): unknown =>
    error instanceof MillraceError || error instanceof RecordError
      ? options.invalid('expression', error.message, error.hint)
      : error
  const read = textReader(type, {}, context.timeZone)
  try {
    const make = compileTemplate(expression, context, type)
    return () => {
      try {
        return read(make())
      } catch (error) {
        throw blame(error)
      }
    }
  } catch (error) {
    throw blame(error)
  }
}
