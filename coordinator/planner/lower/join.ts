// Chooses among the four kinds of join, by what the condition says about time.
import { column, type Expression } from '../../../shared/plan/expression.js'
import type { JoinCondition } from '../../../shared/plan/operations.js'
import { invalid } from '../bind/context.js'
import { allOf, columnsOf, conjuncts, isCall, partition, renumber, shift, usedColumns } from '../expressions.js'
import type { RelationOf } from '../relation.js'
import type { PlanBuilder } from './builder.js'
import { boundedByWatermark, type Built, type Input, keysThrough, type KnownColumn } from './built.js'
import { addCalc } from './calc.js'
import { attachedWindow, carried, indexOf, isWindowTime, requireTime, withoutTime } from './time.js'
import { type TimeBounds, timeBounds } from './time-bounds.js'

/** One column of the join key: a value of each side, both of one type. */
interface KeyPair {
  readonly sides: readonly [Expression, Expression]
  readonly nullSafe: boolean
  readonly condition: Expression
}

type Join = RelationOf<'join'>

export function lowerJoin(relation: Join, sides: readonly Built[], builder: PlanBuilder): Built {
  const width = sides[0].columns.length
  const terms = conjuncts(relation.condition)
  const pairs = terms.flatMap((term) => asKeyPair(term, width) ?? [])
  const others = terms.filter((term) => !pairs.some(({ condition }) => condition === term))
  if (relation.asOf) return lowerTemporalJoin(relation, sides, pairs, others, builder)

  const appends = sides.every(({ node }) => node.changelog === 'append')
  const windowJoin = appends ? lowerWindowJoin(relation, sides, pairs, others, builder) : undefined
  if (windowJoin) return windowJoin

  const mayBeInterval = appends && relation.type !== 'semi' && relation.type !== 'anti'
  const interval = mayBeInterval ? timeBounds(terms, sides) : undefined
  if (interval) return lowerIntervalJoin(relation, sides, pairs, others, interval, builder)
  return lowerRegularJoin(relation, sides, pairs, others, builder)
}

/** Gives nothing unless the key equates the starts and the ends of windows that both sides carry. */
function lowerWindowJoin(
  relation: Join,
  sides: readonly Built[],
  pairs: KeyPair[],
  others: Expression[],
  builder: PlanBuilder,
): Built | undefined {
  const [left, right] = sides.map((side, i) => {
    const keyColumns = pairs.flatMap((pair) => (pair.sides[i].kind === 'column' ? pair.sides[i].index : []))
    return attachedWindow(side, keyColumns)
  })
  if (!left || !right || left.zoned !== right.zoned) return undefined
  const equates = (a: number, b: number): KeyPair | undefined =>
    pairs.find(({ sides }) => sides.every((cell, i) => cell.kind === 'column' && cell.index === (i === 0 ? a : b)))
  const bounds = [equates(left.start, right.start), equates(left.end, right.end)]
  if (bounds.includes(undefined)) return undefined

  const keyPairs = pairs.filter((pair) => !bounds.includes(pair))
  const keyed = withKeys(relation, sides, keyPairs, others, builder)
  // Rows come out when their window closes, so only the window's own time keeps up with the watermark.
  const columns = keyed.columns.map((each) =>
    each.time && !isWindowTime(each, sides[0], left) && !isWindowTime(each, sides[1], right)
      ? withoutTime([each], 'a window join')[0]
      : each,
  )
  const facts = { columns, changelog: 'append', state: boundedByWatermark('the open windows') } as const
  return keyed.finish(builder.add({ kind: 'window-join', ...keyed.join, windows: [left, right] }, keyed.inputs, facts))
}

function lowerIntervalJoin(
  relation: Join,
  sides: readonly Built[],
  pairs: KeyPair[],
  others: Expression[],
  interval: TimeBounds,
  builder: PlanBuilder,
): Built {
  const remains = (term: Expression): boolean => !interval.terms.includes(term)
  const keyPairs = pairs.filter(({ condition }) => remains(condition))
  const keyed = withKeys(relation, sides, keyPairs, others.filter(remains), builder)
  const columns = keyed.columns.map((each) => ({ ...each, window: undefined }))
  const facts = { columns, changelog: 'append', state: boundedByWatermark('the time bounds') } as const
  return keyed.finish(builder.add({ kind: 'interval-join', ...keyed.join, ...interval.bounds }, keyed.inputs, facts))
}

function lowerRegularJoin(
  relation: Join,
  sides: readonly Built[],
  pairs: KeyPair[],
  others: Expression[],
  builder: PlanBuilder,
): Built {
  const keyed = withKeys(relation, sides, pairs, others, builder)
  const retracts = relation.type !== 'inner' && relation.type !== 'semi'
  const inSql = relation.type === 'anti' ? 'NOT IN or NOT EXISTS' : `a ${relation.type.toUpperCase()} JOIN`
  return keyed.finish(
    builder.add({ kind: 'join', ...keyed.join }, keyed.inputs, {
      columns: withoutTime(keyed.columns, 'a regular join'),
      changelog: retracts ? 'retract' : undefined,
      updatedBy: retracts ? inSql : undefined,
      upsertKeys: joinKeys(relation, keyed.inputs),
      state: builder.unbounded(2, relation.ttl),
    }),
  )
}

/** FOR SYSTEM_TIME AS OF processing time asks the table for its present rows. */
export function isLookup({ asOf }: Join, left: Built): boolean {
  return isCall(asOf!, 'PROCTIME') || (asOf!.kind === 'column' && left.columns[asOf!.index]?.time === 'processing')
}

function lowerTemporalJoin(
  relation: Join,
  sides: readonly Built[],
  pairs: KeyPair[],
  others: Expression[],
  builder: PlanBuilder,
): Built {
  const { span } = relation
  const [left, right] = sides
  if (relation.asOf!.kind !== 'column')
    throw invalid('FOR SYSTEM_TIME AS OF takes a time attribute of the left table.', span)
  const leftTime = requireTime(left, indexOf(relation.asOf!), 'FOR SYSTEM_TIME AS OF', span) as number
  const declare =
    'To look up its present rows, as in a database, add the column `seen AS PROCTIME()` to the left table and join AS OF that. ' +
    'To join the version of each event time, declare PRIMARY KEY (...) NOT ENFORCED and a WATERMARK on it, or join a view that keeps the last row of each key.'
  if (right.node.upsertKeys.length === 0)
    throw invalid('A temporal join needs a versioned table, and this one has no key.', span, declare)
  const rightTime = right.columns.findIndex(({ time }) => time === 'event')
  if (rightTime < 0)
    throw invalid('A temporal join needs a versioned table, and this one has no event time.', span, declare)
  if (left.columns[leftTime].type.kind !== right.columns[rightTime].type.kind) {
    throw invalid(
      'One side of this temporal join has a TIMESTAMP and the other a TIMESTAMP_LTZ.',
      span,
      'Give both event times one type.',
    )
  }
  // Versions are kept by the table's key alone, so any other equality is tested on the version that is found.
  const columnOf = ({ sides: [, cell] }: KeyPair): number => {
    const operand = isCall(cell, 'CAST') ? cell.args[0] : cell
    return operand.kind === 'column' ? operand.index : -1
  }
  const key = right.node.upsertKeys.find((columns) =>
    columns.every((index) => pairs.some((pair) => columnOf(pair) === index)),
  )
  if (!key) {
    const names = right.node.upsertKeys[0].map((index) => right.columns[index].name).join(', ')
    throw invalid(
      `A temporal join must match the whole key of the versioned table: ${names}.`,
      span,
      'Add an equality on each to ON.',
    )
  }
  const [onKey, more] = partition(pairs, (pair) => key.includes(columnOf(pair)))
  const keyed = withKeys(relation, sides, onKey, [...more.map(({ condition }) => condition), ...others], builder)
  const width = keyed.inputs[0].from.columns.length
  const version = withoutTime(keyed.columns.slice(width), 'a temporal join').map((each) => ({
    ...each,
    nondeterministic: false,
  }))
  return keyed.finish(
    builder.add({ kind: 'temporal-join', ...keyed.join, times: [leftTime, rightTime] }, keyed.inputs, {
      columns: [...keyed.columns.slice(0, width), ...version],
      changelog: left.node.changelog,
      updatedBy: left.updatedBy,
      upsertKeys: keysThrough(keyed.inputs[0]),
      state: boundedByWatermark(
        left.node.changelog === 'append'
          ? 'the watermark, and the last version of each key'
          : 'the history of the versioned table',
      ),
    }),
  )
}

function asKeyPair(condition: Expression, width: number): KeyPair | undefined {
  if (!isCall(condition, '=', 'IS NOT DISTINCT FROM')) return undefined
  const sideOf = (cell: Expression): string =>
    [...new Set(usedColumns([cell]).map((index) => (index < width ? 'left' : 'right')))].join()
  const [left, right] = ['left', 'right'].map((side) => condition.args.find((arg) => sideOf(arg) === side))
  return left && right && { sides: [left, shift(right, -width)], nullSafe: condition.name !== '=', condition }
}

interface KeyedJoin {
  readonly inputs: Input[]
  readonly join: JoinCondition
  readonly columns: KnownColumn[]
  /** Drops the columns that were added for the key. */
  finish(joined: Built): Built
}

/** Makes each side's key plain columns, adding the ones that are computed to its end. */
function withKeys(
  relation: Join,
  sides: readonly Built[],
  pairs: readonly KeyPair[],
  others: readonly Expression[],
  builder: PlanBuilder,
): KeyedJoin {
  const inputs = sides.map((side, i): Input => {
    const cells: Expression[] = columnsOf(side.columns)
    const partitionBy = pairs.map((pair) => {
      const key = pair.sides[i]
      if (key.kind === 'column') return key.index
      cells.push(key)
      return cells.length - 1
    })
    const fields = cells.map(({ type }, index) => side.columns[index] ?? { name: `$key${index}`, type })
    return { from: addCalc(builder, side, undefined, cells, fields), partitionBy }
  })
  const width = sides[0].columns.length
  const added = inputs[0].from.columns.length - width
  const position = (index: number): number => (index < width ? index : index + added)
  const leftOnly = relation.type === 'semi' || relation.type === 'anti'
  const all = inputs.slice(0, leftOnly ? 1 : 2).flatMap(({ from }) => from.columns)
  const output = relation.columns.map(({ type }, index) => column(position(index), type))
  const fields = all.map((each, index) => relation.columns[output.findIndex((cell) => cell.index === index)] ?? each)
  return {
    inputs,
    join: {
      type: relation.type,
      nullSafe: pairs.map(({ nullSafe }) => nullSafe),
      condition: allOf(others.map((term) => renumber(term, position))),
    },
    columns: carried(fields, all),
    finish: (joined) => addCalc(builder, joined, undefined, output, relation.columns),
  }
}

/** The upsert keys of a regular join. A side's keys still hold if each of its rows matches at most one row. */
function joinKeys({ type }: Join, inputs: readonly Input[]): (readonly number[])[] {
  const [left, own] = inputs.map(keysThrough)
  if (type === 'semi' || type === 'anti') return left
  const right = own.map((key) => key.map((index) => index + inputs[0].from.columns.length))
  const [leftUnique, rightUnique] = inputs.map((input) =>
    keysThrough(input).some((key) => key.every((index) => input.partitionBy!.includes(index))),
  )
  return [
    ...(rightUnique && (type === 'inner' || type === 'left') ? left : []),
    ...(leftUnique && (type === 'inner' || type === 'right') ? right : []),
    ...(type === 'inner' ? left.flatMap((one) => right.map((other) => [...one, ...other])) : []),
  ]
}
