import { MillraceError, type Span } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { castTo } from '../../../shared/functions/cast.js'
import { type Expression, literal } from '../../../shared/plan/expression.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import type { Name, Path } from '../../sql/ast.js'
import type { StatementOf } from '../../sql/statement.js'
import { columnsOf, isCall } from '../expressions.js'
import { filter, project, type Relation, UNIT } from '../relation.js'
import { resolveCall } from '../resolve.js'
import { type BindContext, fromCatalog, invalid } from './context.js'
import { bindConstant } from './expression.js'
import { Frame, scopeOf } from './frame.js'
import { optionHints } from './hints.js'
import { bindQuery, bindValues } from './query.js'
import { bindSinkTable, type SinkTable } from './table.js'

/** Rows, and where they go: to a table, or to whoever asked. */
export interface Output {
  readonly relation: Relation
  readonly sink?: SinkTable
  readonly span?: Span
}

export function bindInsert(
  { path, hints, partition, columns, query }: StatementOf<'insert'>,
  context: BindContext,
): Output {
  const sink = findSink(path, optionHints(hints, context), context)
  const target = ({ text, span }: Name): Field => {
    const found = sink.columns.find(({ name }) => name === text)
    if (found) return found
    const hint = suggest(
      text,
      sink.columns.map(({ name }) => name),
    )
    throw new MillraceError('unknown-name', `${sink.spec.name} has no column '${text}' that can be written.`, {
      span,
      hint,
    })
  }
  const given = new Map<string, Expression>()
  const constants = new Frame(scopeOf(UNIT), context)
  for (const { name, value } of partition)
    given.set(target(name).name, bindConstant(value, constants, 'A partition value'))
  const targets = columns?.map(target) ?? sink.columns.filter(({ name }) => !given.has(name))

  const direct = query.kind === 'values' && query.rows[0].length === targets.length
  const rows = direct
    ? bindValues(
        query,
        context,
        undefined,
        targets.map(({ type }) => type),
      )
    : bindQuery(query, context)
  if (rows.columns.length !== targets.length) {
    const list = (fields: readonly Field[]): string => `${fields.length} (${fields.map(({ name }) => name).join(', ')})`
    const hint = `Columns are matched by position. To give only some, write INSERT INTO ${sink.spec.name} (a, b).`
    throw invalid(
      `The query gives ${list(rows.columns)} columns, but ${sink.spec.name} takes ${list(targets)}.`,
      path.span,
      hint,
    )
  }
  columnsOf(rows.columns).forEach((cell, i) => {
    if (given.has(targets[i].name)) throw invalid(`The column ${targets[i].name} is given twice.`, path.span)
    const narrows = targets[i].type.kind === 'float' && isWidenedFloat(cell, rows)
    given.set(targets[i].name, narrows ? castTo(cell, targets[i].type, 'explicit') : cell)
  })
  return { relation: toSinkRow(rows, given, sink, context, path.span), sink, span: path.span }
}

/** Whether a DOUBLE is one only because a FLOAT met a DECIMAL, as in `COALESCE(f, 0.5)`. A FLOAT column takes that. */
function isWidenedFloat(cell: Expression, rows: Relation): boolean {
  if (cell.type.kind !== 'double') return false
  if (cell.kind === 'column') return rows.kind === 'calc' && isWidenedFloat(rows.projection[cell.index], rows.inputs[0])
  const isNarrower = (arg: Expression): boolean =>
    arg.kind === 'literal' || (isCall(arg, 'CAST') && arg.args[0].type.kind !== 'double')
  return (
    isCall(cell, 'COALESCE', 'GREATEST', 'LEAST') &&
    cell.args.every((arg) => isNarrower(arg) || isWidenedFloat(arg, rows))
  )
}

export function findSink(path: Path, hints: Record<string, string>, context: BindContext): SinkTable {
  const table = context.names.relation(path)
  if (table.kind === 'view') throw invalid(`${table.name[2]} is a view, and only a table can be written.`, path.span)
  if (table.materialized && table.storage!.id !== context.filling)
    throw invalid(`${table.name[2]} is a materialized table, which only its own query writes.`, path.span)
  return fromCatalog(`table ${table.name[2]}`, path.span, () => bindSinkTable(table, hints, context))
}

/** Makes the row that the connector writes. `given` holds values by column name, and the other columns are NULL. */
export function toSinkRow(
  rows: Relation,
  given: ReadonlyMap<string, Expression>,
  sink: SinkTable,
  context: BindContext,
  span?: Span,
): Relation {
  const written = [...sink.spec.fields, ...sink.metadata.map(({ key, type }) => ({ name: key, type }))]
  const cells: Expression[] = []
  for (const { name, type, position } of sink.columns) {
    const value = given.get(name)
    if (!value && type.notNull)
      throw invalid(`The column ${name} of ${sink.spec.name} is NOT NULL, and is given no value.`, span)
    try {
      cells[position] = castTo(
        castTo(value ?? literal(null, type), type, 'implicit'),
        written[position].type,
        'explicit',
      )
    } catch (error) {
      if (!(error instanceof MillraceError) || !value) throw error
      const message = `The column ${name} of ${sink.spec.name} is a ${typeName(type)}, but is given a ${typeName(value.type)}.`
      throw new MillraceError('type-mismatch', message, {
        span,
        hint: 'Check the order of the columns, or CAST the value.',
      })
    }
  }
  const row = project(
    rows,
    cells,
    written.map(({ name }) => name),
  )
  if (context.settings.values['table.exec.sink.not-null-enforcer'] === 'error') return row
  const required = columnsOf(row.columns).filter(({ index }) => written[index].type.notNull)
  return filter(
    row,
    required.map((cell) => resolveCall('IS NOT NULL', [cell])),
  )
}
