// Values that a source gives, and that cannot be what was meant.
import { type Expression, someExpression } from '../../shared/plan/expression.js'
import { formatTimestamp } from '../../shared/values/calendar.js'
import { showExpression } from '../planner/explain.js'
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_IN, ROWS_OUT } from './observed-node.js'
import { counted, listed } from './words.js'

/** In fewer rows, a column may well be NULL by chance. */
const CONVINCING_ROWS = 20
const NULL_TESTS = /^(IS (NOT )?NULL|COALESCE|IFNULL)$/
/** As seconds, these are the years 2001 to 2096. As milliseconds, they are five weeks early in 1970. */
const PLAUSIBLE_SECONDS = { least: 1e9, most: 4e9 }

export function nullFindings(source: ObservedNode, all: readonly ObservedNode[]): Finding[] {
  const { node, facts } = source
  const rows = source.total(ROWS_IN)
  if (node.kind !== 'source' || rows === 0) return []
  const lists = source.tasks.filter((task) => ROWS_IN(task) > 0).map(({ observed }) => observed?.nullColumns ?? [])
  const isNullIn = (list: readonly string[], name: string): boolean =>
    list.some((each) => each === name || name.startsWith(`${each}.`))
  const onlyNull = [...new Set(lists.flat())].filter((name) => lists.every((list) => isNullIn(list, name)))

  const readers = all.filter((each) => each.node.inputs.some(({ from, aside }) => from === node.id && !aside))
  const expressionsOf = ({ node: reader }: ObservedNode): Expression[] =>
    reader.kind === 'calc' ? [...reader.projection, ...(reader.filter ? [reader.filter] : [])] : []
  const isColumn = (part: Expression, name: string): boolean =>
    (part.kind === 'column' || part.kind === 'field') &&
    showExpression(part, node.columns, facts.plan.timeZone) === name
  const isTested = (name: string) => (part: Expression) =>
    part.kind === 'call' && NULL_TESTS.test(part.name) && part.args.some((arg) => isColumn(arg, name))
  const isExpected = (name: string): boolean =>
    readers.flatMap(expressionsOf).some((each) => someExpression(each, isTested(name)))
  const blocksFilter = (name: string): boolean =>
    readers.some(
      (reader) =>
        reader.node.kind === 'calc' &&
        reader.node.filter &&
        reader.total(ROWS_OUT) === 0 &&
        someExpression(reader.node.filter, (part) => isColumn(part, name)),
    )
  // The JSON format compares a record's names with the table's, and warns in these words.
  const suggestionFor = (name: string): string | undefined =>
    facts.warnings.find((each) => each.startsWith(`The column ${name} is NULL:`))?.match(/Did you mean .*/)?.[0]

  const names = onlyNull.filter(
    (name) => suggestionFor(name) ?? (!isExpected(name) && (rows >= CONVINCING_ROWS || blocksFilter(name))),
  )
  if (names.length === 0) return []
  const subject = names.length === 1 ? `The column ${names[0]}` : `The columns ${listed(names)}`
  const within = rows === 1 ? 'its one row' : `all ${counted(rows, 'row')}`
  const message = `${subject} of ${node.read.table.name} ${names.length === 1 ? 'has' : 'have'} been NULL in ${within} so far.`
  const hint =
    names.map(suggestionFor).find(Boolean) ??
    'Check that the records have a field of exactly that name, and that its values fit the type.'
  return [{ code: 'column-always-null', severity: 'warning', message, hint }]
}

export function timeUnitFindings({ node, tasks }: ObservedNode): Finding[] {
  if (node.kind !== 'source') return []
  const times = tasks.flatMap(({ observed }) => observed?.latestTimes ?? [])
  const looksLikeSeconds = (millis: number): boolean =>
    millis >= PLAUSIBLE_SECONDS.least && millis <= PLAUSIBLE_SECONDS.most
  const found = times.find(([column]) => times.every(([other, millis]) => other !== column || looksLikeSeconds(millis)))
  if (!found) return []
  const [column, millis] = found
  const shown = (time: number): string => formatTimestamp(time, 3).replace(/\.\d+$/, '')
  const message = `The column ${column} of ${node.read.table.name} has times such as ${shown(millis)}, so seconds are probably being read as milliseconds.`
  const hint = `Convert the number with TO_TIMESTAMP_LTZ(number, 0), which gives ${shown(1000 * millis)} UTC.`
  return [{ code: 'seconds-as-milliseconds', severity: 'warning', message, hint }]
}
