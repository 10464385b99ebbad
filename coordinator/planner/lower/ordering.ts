// The nodes that depend on an order: top-N, deduplication, OVER, ORDER BY, LIMIT and MATCH_RECOGNIZE.
import { literal } from '../../../shared/plan/expression.js'
import { invalid } from '../bind/context.js'
import { columnsOf } from '../expressions.js'
import type { Relation, RelationOf } from '../relation.js'
import type { PlanBuilder } from './builder.js'
import { boundedByWatermark, type Built, keysThrough, type KnownColumn } from './built.js'
import { addCalc } from './calc.js'
import {
  attachedWindow,
  carried,
  indexOf,
  isWindowTime,
  requireAppend,
  requireTime,
  sortKey,
  timeSource,
  withoutTime,
} from './time.js'

export function lowerRank(relation: RelationOf<'rank'>, input: Built, builder: PlanBuilder): Built {
  const { first, last, emitRank } = relation
  const keys = relation.partitionBy.map(indexOf)
  const orderBy = relation.orderBy.map(sortKey)
  const columns = carried(relation.columns, input.columns)
  const appends = input.node.changelog === 'append'
  const byTime = orderBy.length === 1 && last === 1 && first === 1 ? timeSource(input, orderBy[0].column) : undefined
  const rankKeys = upsertKeysOfRank(relation, keys, input.columns.length)

  const window = appends && attachedWindow(input, keys)
  if (window) {
    const partitionBy = keys.filter((index) => index !== window.start && index !== window.end)
    const laterWins = byTime !== undefined && orderBy[0].descending
    const timed = columns.map((each) =>
      each.time && !isWindowTime(each, input, window)
        ? { ...withoutTime([each], 'a window top-N')[0], behindWatermark: each.time === 'event' }
        : each,
    )
    const facts = { columns: timed, upsertKeys: rankKeys, state: boundedByWatermark('the open windows') }
    return builder.add(
      { kind: 'window-rank', window, orderBy, first, last, emitRank, laterWins },
      [{ from: input, partitionBy }],
      facts,
    )
  }

  const edge = { from: input, partitionBy: keys }
  if (appends && byTime !== undefined) {
    const keep = orderBy[0].descending ? 'last' : 'first'
    const waits = keep === 'first' && byTime !== 'processing'
    const kept = builder.add({ kind: 'deduplicate', time: byTime, keep }, [edge], {
      columns: input.columns.map((each) => ({ ...each, window: undefined })),
      changelog: keep === 'first' ? 'append' : 'retract',
      updatedBy: 'keeping the last row of each key',
      upsertKeys: [keys],
      state: { ...builder.unbounded(1), dropsLate: waits || undefined },
    })
    const rank = relation.columns.slice(input.columns.length).map(({ type }) => literal(1, type))
    return addCalc(builder, kept, undefined, [...columnsOf(kept.columns), ...rank], relation.columns)
  }

  return builder.add({ kind: 'rank', orderBy, first, last, emitRank }, [edge], {
    columns: withoutTime(columns, 'a top-N'),
    changelog: 'retract',
    updatedBy: 'a top-N',
    upsertKeys: [...rankKeys, ...(emitRank ? [] : keysThrough(edge))],
    state: { ...builder.unbounded(1), ...(appends && keys.length === 0 && { boundedBy: `${last} rows` }) },
  })
}

/** A row of a top-N is identified by its partition and its rank, and of a top-1 by its partition alone. */
function upsertKeysOfRank({ last, emitRank }: RelationOf<'rank'>, keys: number[], rankColumn: number): number[][] {
  if (last === 1) return [keys]
  return emitRank ? [[...keys, rankColumn]] : []
}

export function lowerOver(relation: RelationOf<'over'>, input: Built, builder: PlanBuilder): Built {
  const { frame, calls } = relation
  const edge = { from: input, partitionBy: relation.partitionBy.map(indexOf) }
  const orderBy = relation.orderBy.map(sortKey)
  const columns = carried(relation.columns, input.columns)
  const time = orderBy[0].descending ? undefined : timeSource(input, orderBy[0].column)
  if (time === undefined || input.node.changelog !== 'append') {
    const updatedBy = 'an OVER that is not in ascending order of a time attribute'
    return builder.add({ kind: 'sorted-over', orderBy, frame, calls }, [edge], {
      columns: withoutTime(columns, 'such an OVER'),
      changelog: 'retract',
      updatedBy,
      state: builder.unbounded(1),
      upsertKeys: keysThrough(edge),
    })
  }
  const bounded = frame.unit === 'range' && frame.preceding !== null
  const state = bounded ? boundedByWatermark('the range') : { ...builder.unbounded(1), dropsLate: true as const }
  const facts = {
    columns: columns.map((each) => ({ ...each, window: undefined })),
    upsertKeys: keysThrough(edge),
    state,
  }
  return builder.add({ kind: 'over', time, thenBy: orderBy.slice(1), frame, calls }, [edge], facts)
}

export function lowerSort(
  relation: RelationOf<'sort'>,
  input: Built,
  builder: PlanBuilder,
  onlyOutput?: 'result' | 'sink',
): Built {
  const { offset, limit, span } = relation
  const orderBy = relation.orderBy.map(sortKey)
  const appends = input.node.changelog === 'append'
  const time =
    appends && orderBy.length > 0 && !orderBy[0].descending ? timeSource(input, orderBy[0].column) : undefined
  // SELECT ... LIMIT over a table with updates must end once it has enough rows, as it does for any other table.
  const peeks = onlyOutput === 'result' && orderBy.length === 0 && offset === 0 && isEndlessTable(relation.inputs[0])
  if (peeks && !appends) {
    builder.context.warn(
      "LIMIT gives the first changes of a table with updates, which may be old. For its present rows, SET 'sql.snapshot.mode' = 'now'.",
    )
  }
  if (peeks || (appends && (orderBy.length === 0 || time !== undefined))) {
    const facts = { columns: input.columns, upsertKeys: input.node.upsertKeys }
    let rows = input
    if (time !== undefined) {
      const state = boundedByWatermark('the watermark')
      rows = builder.add({ kind: 'time-sort', time, thenBy: orderBy.slice(1) }, [{ from: rows, partitionBy: [] }], {
        ...facts,
        state,
      })
    }
    if (limit === undefined && offset === 0) return rows
    const operation = {
      kind: 'limit',
      offset,
      count: limit ?? Infinity,
      endsStatement: onlyOutput !== undefined,
    } as const
    return builder.add(operation, [{ from: rows, partitionBy: [] }], {
      ...facts,
      state: { boundedBy: 'one counter', ttl: [] },
    })
  }
  if (limit === undefined) {
    const hint = 'Add a LIMIT to keep the first rows up to date, or order by the event time, ascending.'
    throw invalid('A stream has no end, so it cannot be sorted like this.', span, hint)
  }
  return lowerRank(
    { ...relation, kind: 'rank', partitionBy: [], first: offset + 1, last: offset + limit, emitRank: false },
    input,
    builder,
  )
}

function isEndlessTable(relation: Relation): boolean {
  if (relation.kind === 'calc') return isEndlessTable(relation.inputs[0])
  return relation.kind === 'scan' && !relation.table.traits.bounded
}

export function lowerMatch(
  { match, partitionBy, columns: fields, span }: RelationOf<'match'>,
  input: Built,
  builder: PlanBuilder,
): Built {
  requireAppend(input, 'MATCH_RECOGNIZE', span)
  const time = requireTime(input, match.time as number, 'MATCH_RECOGNIZE', span)
  const { reads, expressions } = match.measures
  const columns = fields.map((field, i): KnownColumn => {
    const measure = i < partitionBy.length ? undefined : expressions[i - partitionBy.length]
    if (measure?.kind === 'call' && measure.name === 'PROCTIME') return { ...field, time: 'processing' }
    const read = measure?.kind === 'column' ? reads[measure.index] : undefined
    return read?.kind === 'last' && read.rowtime ? { ...field, time: input.columns[match.time as number].time } : field
  })
  const state =
    match.within === undefined ? { ...builder.unbounded(1), dropsLate: true as const } : boundedByWatermark('WITHIN')
  return builder.add({ ...match, time }, [{ from: input, partitionBy }], { columns, state })
}
