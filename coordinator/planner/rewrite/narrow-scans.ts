// Tells each source which fields, nested ones too, the statement reads anywhere, so that one scan serves all readers.
import { column, type Expression, mapOperands, operandsOf } from '../../../shared/plan/expression.js'
import type { Source } from '../../../shared/plan/operations.js'
import type { Field, SqlType } from '../../../shared/types/sql-type.js'
import type { SourceTable } from '../bind/table.js'
import { columnsOf, isIdentity, usedColumns } from '../expressions.js'
import { isNondeterministicColumn } from '../lower/determinism.js'
import { expressionsOf, mapExpressions, mapInputs, type Relation } from '../relation.js'

/** What is read of a value: all of it, or some fields of a ROW, by position. */
class FieldUsage {
  whole = false
  readonly fields = new Map<number, FieldUsage>()

  field(index: number): FieldUsage {
    if (!this.fields.has(index)) this.fields.set(index, new FieldUsage())
    return this.fields.get(index)!
  }

  /** Notes what an expression reads of this row, given that `wanted` is read of its result. */
  note(expression: Expression, wanted?: FieldUsage): void {
    const reached = this.#reach(expression)
    if (!reached) operandsOf(expression).forEach((operand) => this.note(operand))
    else if (!wanted || wanted.whole) reached.whole = true
    else for (const [index, inner] of wanted.fields) reached.note(column(index, expression.type), inner)
  }

  positions(): number[] {
    return [...this.fields.keys()].sort((a, b) => a - b)
  }

  narrow(fields: readonly Field[]): Field[] {
    return this.positions().map((index) => ({
      ...fields[index],
      type: this.field(index).#narrowType(fields[index].type),
    }))
  }

  #narrowType(type: SqlType): SqlType {
    return this.whole || type.kind !== 'row' ? type : { ...type, fields: this.narrow(type.fields) }
  }

  #reach(expression: Expression): FieldUsage | undefined {
    if (expression.kind === 'column') return this.field(expression.index)
    return expression.kind === 'field' ? this.#reach(expression.row)?.field(expression.index) : undefined
  }
}

/** Each scan must be directly under a calc, as pruning leaves it. */
export function narrowScans(roots: readonly Relation[], everyRow: boolean): Relation[] {
  const usages = new Map<string, FieldUsage>()
  const gather = (relation: Relation): void => {
    const [input] = relation.inputs
    if (input?.kind !== 'scan') return relation.inputs.forEach(gather)
    const usage = usages.get(input.table.identity) ?? usedBySource(input.table)
    usages.set(input.table.identity, usage)
    for (const expression of expressionsOf(relation)) usage.note(expression)
    // Without a key, only the whole row tells which one a retraction means.
    const { table } = input
    const nondeterministic = usedColumns(expressionsOf(relation)).some((index) =>
      isNondeterministicColumn(table, index),
    )
    if (!nondeterministic || table.spec.primaryKey.length > 0) return
    for (const { name } of table.spec.fields)
      usage.field(table.columns.findIndex((each) => each.name === name)).whole = true
  }
  const rebuild = (relation: Relation): Relation => {
    const [input] = relation.inputs
    if (input?.kind !== 'scan') return mapInputs(relation, rebuild)
    const usage = usages.get(input.table.identity)!
    const scan = { ...input, ...narrowScan(input.table, usage, everyRow) }
    return {
      ...mapExpressions(relation, (expression) => retarget(expression, usage.positions(), scan.columns)),
      inputs: [scan],
    }
  }
  roots.forEach(gather)
  return roots.map(rebuild)
}

/** What the source itself needs: the watermark's columns, and the key of a changelog. */
function usedBySource({ watermark, columns, spec, traits }: SourceTable): FieldUsage {
  const usage = new FieldUsage()
  if (watermark) {
    usage.note(columnsOf(columns)[watermark.column])
    usage.note(watermark.expression)
  }
  const key = traits.changelog === 'append' ? [] : spec.primaryKey
  for (const name of key) usage.field(columns.findIndex((each) => each.name === name)).whole = true
  return usage
}

function narrowScan(
  table: SourceTable,
  usage: FieldUsage,
  everyRow: boolean,
): { columns: Field[]; narrowed: Omit<Source, 'kind'> } {
  const { spec, metadata, watermark, scan } = table
  const wanted = usage.positions()
  const readUsage = new FieldUsage()
  for (const index of wanted) readUsage.note(table.projection[index], usage.field(index))
  const read = readUsage.narrow([...spec.fields, ...metadata.map(({ key, type }) => ({ name: key, type }))])
  const physical = readUsage.positions().filter((index) => index < spec.fields.length).length

  const projection = wanted.map((index) => retarget(table.projection[index], readUsage.positions(), read))
  const columns = wanted.map((index, i) => ({ name: table.columns[index].name, type: projection[i].type }))

  const narrowed = {
    read: {
      table: spec,
      fields: read.slice(0, physical),
      metadata: read.slice(physical).map(({ name, type }) => ({ key: name, type })),
      ...(table.traits.changelog === 'upsert' && { byKey: true as const }),
      ...(table.traits.sharedReader && { sharedReader: table.traits.sharedReader }),
    },
    projection: isIdentity(projection, read.length) ? undefined : projection,
    watermark: watermark && {
      column: wanted.indexOf(watermark.column),
      expression: retarget(watermark.expression, wanted, columns),
      ...scan.watermark,
      everyRow,
      bounded: table.traits.bounded,
    },
    skipBadRecords: scan.skipBadRecords,
  }
  return { columns, narrowed }
}

/** Rewrites an expression for a row that has only the `kept` columns, whose ROWs may have lost fields. */
function retarget(expression: Expression, kept: readonly number[], fields: readonly Field[]): Expression {
  if (expression.kind === 'column') {
    const position = kept.indexOf(expression.index)
    return column(position, fields[position].type)
  }
  if (expression.kind !== 'field') return mapOperands(expression, (operand) => retarget(operand, kept, fields))
  const row = retarget(expression.row, kept, fields)
  const [before, after] = [expression.row.type, row.type].map((type) => (type.kind === 'row' ? type.fields : []))
  const index = after.findIndex(({ name }) => name === before[expression.index].name)
  return { ...expression, row, index, type: { ...after[index].type, notNull: expression.type.notNull } }
}
