import type { CompressionCodec, SchemaElement } from 'hyparquet'
import { ByteWriter as LibraryBuffer, ParquetWriter } from 'hyparquet-writer'
import { MillraceError } from '../../../shared/base/errors.js'
import { type Field, INT, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { formatTimestamp } from '../../../shared/values/calendar.js'
import { rescale } from '../../../shared/values/decimal.js'
import type { Exact, MapValue, Row, Value } from '../../../shared/values/value.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'
import type { FileEncoder } from '../format.js'
import { compressors } from './codecs.js'
import type { ParquetCompression, TimeUnit } from './parquet.js'

/** A row group is encoded in one go, so this bounds both the memory of an open file and the pause. */
const GROUP_ROWS = 32_768

/** A column's part of the schema, depth first, and its values as the library takes them. */
interface Column {
  readonly schema: readonly SchemaElement[]
  convert(value: Value): unknown
}

export async function parquetFileWriter(
  fields: readonly Field[],
  compression: ParquetCompression,
  unit: TimeUnit | undefined,
): Promise<() => FileEncoder> {
  const columns = fields.map(({ name, type }) => columnOf(name, type, unit))
  const schema = [{ name: 'root', num_children: columns.length }, ...columns.flatMap((column) => column.schema)]
  const settings = {
    schema,
    codec: compression.toUpperCase() as CompressionCodec,
    compressors: await compressors(compression),
  }
  return () => {
    const buffer = new LibraryBuffer()
    const writer = new ParquetWriter({ ...settings, writer: buffer })
    let rows: Row[] = []
    const drain = (out: ByteWriter): void => {
      out.append(buffer.getBytes())
      buffer.index = 0
    }
    const writeGroup = (): void => {
      const columnData = columns.map(({ convert }, i) => ({
        name: fields[i].name,
        data: rows.map((row) => convert(row[i])),
      }))
      void writer.write({ columnData, rowGroupSize: rows.length })
      rows = []
    }
    return {
      write(batch, out) {
        for (const row of batch.rows) rows.push(row)
        if (rows.length >= GROUP_ROWS) writeGroup()
        drain(out)
      },
      finish(out) {
        if (rows.length > 0) writeGroup()
        void writer.finish()
        drain(out)
      },
    }
  }
}

function columnOf(name: string, type: SqlType, unit: TimeUnit | undefined, required = false): Column {
  const [head, below, convert] = shapeOf(name, type, unit)
  return {
    schema: [{ name, repetition_type: required ? 'REQUIRED' : 'OPTIONAL', ...head }, ...below],
    convert(value) {
      if (value === null && required) throw new MillraceError('bad-value', 'Parquet cannot hold a map with a NULL key')
      return value === null ? null : convert(value)
    },
  }
}

type Head = Omit<SchemaElement, 'name'>
type Shape = readonly [head: Head, below: readonly SchemaElement[], convert: (value: Value) => unknown]

const leaf = (head: Head, convert: Column['convert'] = (value) => value): Shape => [head, [], convert]
const big = (value: Value): bigint => BigInt(value as Exact)

function shapeOf(name: string, type: SqlType, unit: TimeUnit | undefined): Shape {
  switch (type.kind) {
    case 'boolean':
      return leaf({ type: 'BOOLEAN' })
    case 'tinyint':
      return leaf({ type: 'INT32', converted_type: 'INT_8' })
    case 'smallint':
      return leaf({ type: 'INT32', converted_type: 'INT_16' })
    case 'int':
      return leaf({ type: 'INT32' })
    case 'bigint':
      return leaf({ type: 'INT64' }, big)
    case 'float':
      return leaf({ type: 'FLOAT' })
    case 'double':
      return leaf({ type: 'DOUBLE' })
    case 'decimal': {
      const { precision, scale } = type
      const type_length = Math.ceil((precision * Math.log2(10) + 1) / 8)
      return leaf({ type: 'FIXED_LEN_BYTE_ARRAY', type_length, converted_type: 'DECIMAL', precision, scale }, big)
    }
    case 'char':
    case 'varchar':
      return leaf({ type: 'BYTE_ARRAY', converted_type: 'UTF8' })
    case 'binary':
    case 'varbinary':
      return leaf({ type: 'BYTE_ARRAY' })
    case 'date':
      return leaf({ type: 'INT32', converted_type: 'DATE' })
    case 'time':
      return leaf({ type: 'INT32', converted_type: 'TIME_MILLIS' })
    case 'timestamp':
    case 'timestamp-ltz':
      return timestampShape(type.precision, type.kind === 'timestamp-ltz', unit)
    case 'array': {
      const { schema, convert } = columnOf('element', type.element, unit)
      const list: SchemaElement = { name: 'list', repetition_type: 'REPEATED', num_children: 1 }
      return [{ converted_type: 'LIST', num_children: 1 }, [list, ...schema], (value) => (value as Row).map(convert)]
    }
    case 'map':
    case 'multiset': {
      const key = columnOf('key', type.kind === 'map' ? type.key : type.element, unit, true)
      const item = columnOf('value', type.kind === 'map' ? type.value : INT, unit)
      const entry: SchemaElement = { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 }
      const convert = (value: Value): unknown =>
        (value as MapValue).map((pair) => ({ key: key.convert(pair[0]), value: item.convert(pair[1]) }))
      return [{ converted_type: 'MAP', num_children: 1 }, [entry, ...key.schema, ...item.schema], convert]
    }
    case 'row': {
      const columns = type.fields.map((field) => columnOf(field.name, field.type, unit))
      const convert = (value: Value): unknown =>
        Object.fromEntries(type.fields.map((field, i) => [field.name, columns[i].convert((value as Row)[i])]))
      return [{ num_children: columns.length }, columns.flatMap((column) => column.schema), convert]
    }
    default:
      throw new MillraceError('unsupported', `Parquet cannot hold the column ${name} of type ${plainTypeName(type)}`)
  }
}

function timestampShape(precision: number, isAdjustedToUTC: boolean, given: TimeUnit | undefined): Shape {
  const name = given ?? (precision <= 3 ? 'millis' : precision <= 6 ? 'micros' : 'nanos')
  const [unit, digits] = ({ millis: ['MILLIS', 3], micros: ['MICROS', 6], nanos: ['NANOS', 9] } as const)[name]
  return leaf({ type: 'INT64', logical_type: { type: 'TIMESTAMP', isAdjustedToUTC, unit } }, (value) => {
    const ticks = big(rescale(value as Exact, precision <= 3 ? 3 : 9, digits, 'floor'))
    if (BigInt.asIntN(64, ticks) === ticks) return ticks
    const hint = "Set 'parquet.timestamp.time.unit' = 'micros'."
    throw new MillraceError(
      'bad-value',
      `Parquet cannot hold ${formatTimestamp(value as Exact, precision)} in ${name}`,
      { hint },
    )
  })
}
