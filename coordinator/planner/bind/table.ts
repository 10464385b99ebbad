// A table from the catalog, as a source and as a sink.
import { at, MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { SinkTraits, SourceTraits, TableTraits } from '../../../shared/contract/connector.js'
import { castTo } from '../../../shared/functions/cast.js'
import { column, type Expression } from '../../../shared/plan/expression.js'
import type { WatermarkRule } from '../../../shared/plan/operations.js'
import type { MetadataField, TableSpec } from '../../../shared/plan/table.js'
import { type Field, isTimestamp, notNull } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { TableDefinition } from '../../catalog/definitions.js'
import type { ColumnDefinition } from '../../sql/statement.js'
import { inline, usedColumns } from '../expressions.js'
import { UNIT } from '../relation.js'
import { type BindContext, invalid } from './context.js'
import { bindExpression } from './expression.js'
import { Frame, scopeOf } from './frame.js'
import { modernOptions } from './legacy-options.js'
import {
  endingNow,
  readScanOptions,
  readsIndex,
  type ScanOptions,
  withoutScanOptions,
  withSessionBounds,
} from './scan-options.js'
import { readSinkOptions, type SinkOptions, withoutSinkOptions } from './sink-options.js'

export interface SourceTable {
  /** Equal for all reads that can share one scan. It names the scan's positions in a checkpoint. */
  readonly identity: string
  readonly spec: TableSpec
  readonly traits: SourceTraits
  readonly metadata: readonly MetadataField[]
  readonly columns: readonly Field[]
  /** Each column, from a row of all physical fields and then `metadata`. */
  readonly projection: readonly Expression[]
  readonly watermark?: Pick<WatermarkRule, 'column' | 'expression'>
  readonly scan: ScanOptions
}

export interface SinkTable extends SinkOptions {
  readonly identity: string
  readonly spec: TableSpec
  readonly traits: SinkTraits
  /** What an INSERT gives, in the table's order, and where each goes in the written row. */
  readonly columns: readonly (Field & { readonly position: number })[]
  readonly metadata: readonly MetadataField[]
}

export function bindSourceTable(
  table: TableDefinition,
  hints: Record<string, string>,
  context: BindContext,
): SourceTable {
  const given = { ...(table.storage ? withSessionBounds(table.options, context.settings) : table.options), ...hints }
  const options = context.isSnapshot ? endingNow(given, table) : given
  const {
    spec,
    scan,
    traits: described,
  } = describeTable(table, options, context, context.isSnapshot && readsIndex(given, table))
  const traits = byDeclaredKey(described.source(), spec, context)
  const { columns: declared, projection: computed, stored, watermark } = bindColumns(table, context)
  const metadata: MetadataField[] = []
  const physical = stored.filter(({ definition }) => definition.kind !== 'metadata')
  const read = stored.map((each): Expression => {
    const { definition, type } = each
    if (definition.kind !== 'metadata') return column(physical.indexOf(each), type)
    const field = metadataField(definition, traits.metadata, 'read')
    if (!metadata.includes(field)) metadata.push(field)
    return castTo(column(spec.fields.length + metadata.indexOf(field), field.type), type, 'explicit')
  })
  // As in Flink, a query sees event time in milliseconds, whatever its declared precision.
  const projection = computed.map((cell, i) =>
    i === watermark?.column && isTimestamp(cell.type)
      ? castTo(inline(cell, read), { ...cell.type, precision: 3 }, 'implicit')
      : inline(cell, read),
  )
  const columns = declared.map((field, i) => (i === watermark?.column ? { ...field, type: projection[i].type } : field))
  const identity = JSON.stringify([table.storage?.id ?? table.name, options.connector, Object.entries(hints).sort()])
  return { identity, spec, traits, metadata, columns, projection, watermark, scan }
}

/**
 * Change capture repeats changes after a restart, and a database may leave the old row out of an update or a deletion. So
 * with a key, such changes are read as upserts. A table without a connector holds a changelog that Millrace wrote, exactly once.
 */
function byDeclaredKey(
  traits: SourceTraits,
  { name, primaryKey, storage }: TableSpec,
  { settings, warn }: BindContext,
): SourceTraits {
  const setting = settings.values['table.exec.source.cdc-events-duplicate']
  if (traits.remembersRows) return traits
  if (traits.changelog !== 'retract' || setting === false || (storage && !setting)) return traits
  if (primaryKey.length > 0) return { ...traits, changelog: 'upsert' }
  const declare = `Declare PRIMARY KEY (...) NOT ENFORCED on ${name}`
  if (setting && !storage)
    throw invalid(`Repeated changes can be recognised only by a key, and ${name} has none.`, undefined, `${declare}.`)
  if (!storage)
    warn(
      `${name} has no key, so a change that comes twice counts twice, and a deletion must hold the whole row. ${declare}, or SET 'table.exec.source.cdc-events-duplicate' = 'false' to accept that.`,
    )
  return traits
}

export function bindSinkTable(table: TableDefinition, hints: Record<string, string>, context: BindContext): SinkTable {
  const { spec, sink, traits: described } = describeTable(table, { ...table.options, ...hints }, context)
  const traits = described.sink()
  const metadata: MetadataField[] = []
  const columns = table.columns.flatMap((definition) => {
    const name = definition.name.text
    const position = spec.fields.findIndex((field) => field.name === name)
    if (position >= 0) return [{ ...spec.fields[position], position }]
    if (definition.kind !== 'metadata' || definition.virtual) return []
    const field = metadataField(definition, traits.metadata, 'written')
    metadata.push(field)
    return [{ name, type: definition.type, position: spec.fields.length + metadata.length - 1 }]
  })
  return {
    ...sink,
    identity: JSON.stringify([table.storage?.id ?? table.name, spec.options.connector]),
    spec,
    traits,
    columns,
    metadata,
  }
}

export function describeTable(
  table: TableDefinition,
  options: Record<string, string>,
  context: BindContext,
  isSnapshot = false,
): { spec: TableSpec; scan: ScanOptions; sink: SinkOptions; traits: TableTraits } {
  const { primaryKey, partitionedBy, baseDirectory, storage } = table
  const fields = table.columns.flatMap((each) => (each.kind === 'physical' ? [storedField(each, table)] : []))
  const scan = readScanOptions(table.name[2], options, context.settings, context.warn, storage !== undefined)
  // A user's connector outranks one of ours, so that a new release cannot take its name.
  const own = storage || !options.connector ? undefined : context.names.userConnector(options.connector, table)
  if (own) context.functions.set(own.name, own)
  const spec = {
    name: table.name[2],
    options: modernOptions(table.name[2], withoutSinkOptions(withoutScanOptions(options)), fields),
    ...(storage && { storage }),
    ...(own && { userConnector: { name: own.name, ...own.connector! } }),
    ...(isSnapshot && { snapshot: {} }),
    fields,
    primaryKey,
    partitionedBy,
    baseDirectory,
  }
  const sink = readSinkOptions(table.name[2], options)
  return { spec, scan, sink, traits: context.connectors.describe(spec, context.warn) }
}

interface BoundColumns {
  readonly columns: Field[]
  /** The columns that are not computed. */
  readonly stored: (Field & { readonly definition: ColumnDefinition })[]
  /** Each column, from a row of the stored ones. */
  readonly projection: Expression[]
  readonly watermark: SourceTable['watermark']
}

/** Types the computed columns and the watermark. */
export function bindColumns(table: TableDefinition, context: BindContext): BoundColumns {
  const stored = table.columns.flatMap((each) =>
    each.kind === 'computed' ? [] : [{ ...storedField(each, table), definition: each }],
  )
  const frameOf = (columns: readonly Field[]): Frame => new Frame(scopeOf({ ...UNIT, columns }), context)
  const bindOver = (frame: Frame, expr: Parameters<typeof bindExpression>[0]): Expression => {
    const { relation } = frame
    const bound = bindExpression(expr, frame)
    if (frame.relation !== relation) throw invalid("A table's own expressions cannot hold a subquery.", expr.span)
    return bound
  }
  const storedFrame = frameOf(stored)
  const projection = table.columns.map((each) =>
    bindOver(
      storedFrame,
      each.kind === 'computed' ? each.expr.node : { kind: 'name', parts: [each.name.text], span: each.name.span },
    ),
  )
  const columns = table.columns.map(({ name }, i) => ({ name: name.text, type: projection[i].type }))
  if (!table.watermark) return { columns, stored, projection, watermark: undefined }

  const frame = frameOf(columns)
  const { column: name, expr } = table.watermark
  const time = bindOver(frame, { kind: 'name', parts: [name.text], span: name.span })
  const [index] = usedColumns([time])
  if (!isTimestamp(time.type) || time.type.precision > 3) {
    const hint = isTimestamp(time.type)
      ? 'Declare it with a precision of 3.'
      : `Compute one, as in event_time AS TO_TIMESTAMP_LTZ(${name.text}, 3).`
    throw invalid(
      `A WATERMARK needs a TIMESTAMP(3) or TIMESTAMP_LTZ(3), but ${name.text} is a ${typeName(time.type)}.`,
      name.span,
      hint,
    )
  }
  const computed = projection[index]
  if (computed.kind === 'call' && computed.name === 'PROCTIME')
    throw invalid('Processing time needs no WATERMARK.', name.span)
  const fromSource = expr.node.kind === 'call' && expr.node.name === 'SOURCE_WATERMARK'
  const value = fromSource ? time : bindOver(frame, expr.node)
  if (!isTimestamp(value.type))
    throw invalid(`A watermark is a timestamp, not a ${typeName(value.type)}.`, expr.node.span)
  const expression = at(expr.node.span, () =>
    castTo(value, { ...time.type, precision: 3 } as typeof time.type, 'explicit'),
  )
  return { columns, stored, projection, watermark: { column: index, expression } }
}

function storedField(
  { name, type }: ColumnDefinition & { kind: 'physical' | 'metadata' },
  table: TableDefinition,
): Field {
  const required = table.primaryKey.includes(name.text) && table.options['key.nullable']?.toLowerCase() !== 'true'
  return { name: name.text, type: required ? notNull(type) : type }
}

function metadataField(
  definition: ColumnDefinition & { kind: 'metadata' },
  offered: readonly MetadataField[],
  use: string,
): MetadataField {
  const key = definition.key ?? definition.name.text
  const found = offered.find((field) => field.key === key)
  if (found) return found
  const keys = offered.map((field) => field.key)
  const others = keys.length > 0 ? `It has ${keys.join(', ')}.` : 'It has none.'
  const hint = use === 'written' ? 'If the column is only read, declare it VIRTUAL.' : (suggest(key, keys) ?? others)
  throw new MillraceError('invalid-option', `The connector has no metadata '${key}' that can be ${use}.`, { hint })
}
