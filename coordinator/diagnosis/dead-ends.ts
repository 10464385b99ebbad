// An operator that takes rows and passes none on. That is a warning only if something speaks for a mistake, since an
// alert that has not fired looks the same.
import { type Expression, fingerprint, scalarsReadBy, someExpression } from '../../shared/plan/expression.js'
import { namedInput } from '../planner/column-names.js'
import { showExpression, showPattern } from '../planner/explain.js'
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_IN, ROWS_OUT } from './observed-node.js'
import { counted, listed } from './words.js'

const SHOWN_VALUES = 3

export function filterFindings(filter: ObservedNode): Finding[] {
  const { node, facts, tasks } = filter
  const rows = filter.total(ROWS_IN)
  if (node.kind !== 'calc' || !node.filter || rows === 0 || filter.total(ROWS_OUT) > 0) return []
  const show = (part: Expression): string => showExpression(part, namedInput(node, facts.plan), facts.plan.timeZone)
  const [input] = filter.inputs
  const message = /^(window-)?aggregate$/.test(input.node.kind)
    ? `The condition ${show(node.filter)} has held for no group in ${counted(rows, 'result')} of ${input.label}.`
    : `The filter ${show(node.filter)} has passed none of ${counted(rows, 'row')} from ${origin(filter)}.`
  const operands = scalarsReadBy(node.filter).map((operand, i) => ({
    operand,
    values: [...new Set(tasks.flatMap(({ observed }) => observed?.filteredValues?.[i] ?? []))],
  }))
  for (const { operand, values } of operands) {
    const meant = nearMiss(node.filter, operand, values)
    if (meant === undefined) continue
    const hint = `${show(operand)} has the value '${meant}', and letter case and spaces count when text is compared.`
    return [{ code: 'filter-passes-nothing', severity: 'warning', message, hint }]
  }
  const seen = operands.map(({ operand, values }) => {
    const shown = values.slice(0, SHOWN_VALUES).map((value) => value ?? 'NULL')
    return `${show(operand)} = ${shown.join(', ')}`
  })
  const hint = `Run the query without it if rows should pass${seen.length > 0 ? `; it has seen ${seen.join(' and ')}` : ''}.`
  return [{ code: 'filter-passes-nothing', severity: 'note', message, hint }]
}

/** A value of the operand that the condition would take but for letter case or spaces around it. */
function nearMiss(condition: Expression, operand: Expression, values: readonly (string | null)[]): string | undefined {
  const loosely = (text: string): string => text.trim().toLowerCase()
  const readsOperand = (side: Expression): boolean =>
    side.kind === 'call'
      ? side.name === 'CAST' && readsOperand(side.args[0])
      : fingerprint(side) === fingerprint(operand)
  const misses = (value: string) => (part: Expression) =>
    part.kind === 'call' &&
    (part.name === '=' || part.name === 'IN') &&
    part.args.some(readsOperand) &&
    part.args.some(
      (side) =>
        side.kind === 'literal' &&
        typeof side.value === 'string' &&
        !values.includes(side.value) &&
        loosely(side.value) === loosely(value),
    )
  return values.find((value) => value !== null && someExpression(condition, misses(value))) ?? undefined
}

export function joinFindings(join: ObservedNode): Finding[] {
  const { node, tasks } = join
  if (!('type' in node) || (node.type !== 'inner' && node.type !== 'semi') || join.total(ROWS_OUT) > 0) return []
  const counts = node.inputs.map((_, input) => join.total(({ rowsIn }) => rowsIn[input]))
  // These two join only as the watermark passes, and until it has, nothing is known.
  const undecided =
    (node.kind === 'window-join' || node.kind === 'temporal-join') &&
    tasks.some(({ waitsFor }) => waitsFor !== undefined) &&
    !tasks.some(({ before, watermark }) => watermark >= (before.waitsFor ?? Infinity))
  if (counts.includes(0) || undecided) return []

  const sides = join.inputs.map((input, i) => {
    const example = tasks.map(({ observed }) => observed?.sampleKeys?.[i]).find(Boolean)
    return `${counted(counts[i], 'row')} from ${origin(input)}${example ? ` (such as ${example})` : ''}`
  })
  if (node.kind === 'lookup-join') sides.push(`the table ${node.lookup.table.name}`)
  const times = node.kind === 'join' || node.kind === 'lookup-join' ? '' : ', and that their times fit together'
  const message = `${join.label} has found no match between ${listed(sides)}.`
  const hint = `Check that both sides spell the key alike${times}, or use a LEFT JOIN to see the rows without a match.`
  return [{ code: 'join-matches-nothing', severity: 'warning', message, hint }]
}

export function patternFindings(matcher: ObservedNode): Finding[] {
  const { node, facts } = matcher
  if (node.kind !== 'match' || matcher.total(ROWS_OUT) > 0) return []
  const variables = node.pattern.map(({ name, min }, i) => ({
    name,
    isRequired: min > 0,
    tested: matcher.total(({ observed }) => observed?.definitions?.[i].tested ?? 0),
    fitted: matcher.total(({ observed }) => observed?.definitions?.[i].fitted ?? 0),
  }))
  // Rows are looked at only once the watermark has passed them.
  if (variables.every(({ tested }) => tested === 0)) return []
  const code = 'pattern-matches-nothing'
  const rows = counted(matcher.total(ROWS_IN), 'row')
  const opening = `The pattern (${showPattern(node)}) has found no match in ${rows} from ${origin(matcher)}`
  const unfit = variables.find(({ isRequired, tested, fitted }) => isRequired && tested > 0 && fitted === 0)
  if (!unfit) {
    const hint = `Check that the rows of one partition come in that order${node.within ? ', and within the WITHIN' : ''}.`
    return [{ code, severity: 'note', message: `${opening}.`, hint }]
  }
  return [
    {
      code,
      // After a restore the counts leave out the earlier rows, which may well have matched.
      severity: facts.restored ? 'note' : 'warning',
      message: `${opening}, since the DEFINE of ${unfit.name} has never held in ${counted(unfit.tested, 'test')}.`,
      hint: `Try the condition of ${unfit.name} in a plain WHERE, and mind that a comparison with NULL never holds.`,
    },
  ]
}

function origin({ upstream }: ObservedNode): string {
  const tables = upstream.flatMap(({ node }) => (node.kind === 'source' ? node.read.table.name : []))
  return listed([...new Set(tables)]) || 'VALUES'
}
