// A plan node as a user would say it: what kind of step it is, and the clauses of SQL that it carries out.
import { formatDuration } from '../../../shared/base/durations.js'
import type { Expression } from '../../../shared/plan/expression.js'
import type { AttachedWindow, SortKey, Window } from '../../../shared/plan/operations.js'
import type { Plan, PlanNode } from '../../../shared/plan/plan.js'
import { callNames, keyNames, namedColumns, namedInput } from '../../planner/column-names.js'
import { showExpression, showPattern } from '../../planner/explain.js'

const TITLES: Partial<Record<PlanNode['kind'], string>> = {
  'async-call': 'Function call',
  expand: 'Grouping sets',
  correlate: 'Unnest',
  normalize: 'Latest row by key',
  recall: 'Remember values',
  'window-assign': 'Window',
  'sorted-over': 'Over',
  rank: 'Top-N',
  'window-rank': 'Window top-N',
  'time-sort': 'Sort by time',
  match: 'Pattern',
}

export function titleOf(node: PlanNode): string {
  if (node.kind === 'calc') return node.filter ? 'Filter' : 'Select'
  if (node.kind === 'aggregate' && node.calls.length === 0) return 'Distinct'
  return TITLES[node.kind] ?? node.kind[0].toUpperCase() + node.kind.slice(1).replaceAll('-', ' ')
}

/** The engine has added it, or it only picks columns, so a user has nothing to learn from it at a first look. */
export function isMinor(node: PlanNode): boolean {
  if (node.kind === 'calc') return !node.filter && node.projection.every(isPlain)
  return node.kind === 'partial-aggregate' || node.kind === 'upsert' || node.kind === 'recall'
}

function isPlain(cell: Expression): boolean {
  return cell.kind !== 'call' || (cell.name === 'CAST' && isPlain(cell.args[0]))
}

/** The most telling comes first. */
export function clausesOf(node: PlanNode, plan: Plan): string[] {
  return rawClauses(node, plan).filter((clause): clause is string => Boolean(clause))
}

function rawClauses(node: PlanNode, plan: Plan): (string | false | undefined)[] {
  if (node.inputs.some(({ aside }) => aside)) return ['Late rows or bad records']
  const input = namedInput(node, plan)
  const show = (expression: Expression, columns = input): string => showExpression(expression, columns, plan.timeZone)
  const list = (word: string, items: readonly string[]): string | false =>
    items.length > 0 && `${word} ${items.join(', ')}`.trim()
  const order = (keys: readonly SortKey[]): string | false =>
    list(
      'ORDER BY',
      keys.map(({ column, descending }) => input[column].name + (descending ? ' DESC' : '')),
    )
  const keys = (word: string): string | false => list(word, keyNames(node, plan))
  const calls = list('', callNames(node, plan))
  switch (node.kind) {
    case 'calc': {
      const names = namedColumns(node, plan)
      const cells = node.projection.map((cell, i) => {
        const text = show(cell)
        const isNamedByIt = names[i].name !== node.columns[i].name || names[i].name === text
        return { text: isNamedByIt ? text : `${text} AS ${names[i].name}`, isComputed: !isPlain(cell) }
      })
      const computed = cells.filter(({ isComputed }) => isComputed)
      const shown = (node.filter || computed.length > 0 ? computed : cells).map(({ text }) => text)
      return [node.filter && `WHERE ${show(node.filter)}`, list('', shown)]
    }
    case 'async-call':
      return [show(node.call)]
    case 'correlate':
      return [show(node.collection)]
    case 'partial-aggregate':
      return [calls]
    case 'aggregate':
      return [calls, keys('GROUP BY')]
    case 'window-aggregate':
      return [calls, [windowClause(node.window), keys('BY')].filter(Boolean).join(' ')]
    case 'window-assign':
      return [windowClause(node.window)]
    case 'over':
    case 'sorted-over':
      return [calls, keys('PARTITION BY')]
    case 'rank':
    case 'window-rank':
      return [order(node.orderBy), [`LIMIT ${node.last}`, keys('BY')].filter(Boolean).join(' ')]
    case 'deduplicate':
      return [`Keeps the ${node.keep} row`, keys('PARTITION BY')]
    case 'limit':
      return [node.count < Infinity && `LIMIT ${node.count}`, node.offset > 0 && `OFFSET ${node.offset}`]
    case 'final-rows':
      return [order(node.orderBy)]
    case 'join':
    case 'interval-join':
    case 'temporal-join':
    case 'window-join': {
      const right = keyNames(node, plan, 1)
      const equal = keyNames(node, plan).map((name, i) => `${name} = ${right[i]}`)
      const conditions = [...equal, ...(node.condition ? [show(node.condition)] : [])]
      return [`${node.type.toUpperCase()} JOIN`, conditions.length > 0 && `ON ${conditions.join(' AND ')}`]
    }
    case 'lookup-join': {
      const { fields, key, table } = node.lookup
      const equal = key.map((field, i) => `${show(node.key[i])} = ${fields[field].name}`)
      return [`${node.type.toUpperCase()} JOIN ${table.name}`, `ON ${equal.join(' AND ')}`]
    }
    case 'match':
      return [`PATTERN (${showPattern(node)})`, keys('PARTITION BY')]
    case 'normalize':
    case 'upsert':
      return [keys('BY')]
    default:
      return []
  }
}

function windowClause(window: Window | AttachedWindow): string | undefined {
  if (window.kind === 'attached') return undefined
  if (window.kind === 'session') return `SESSION ${formatDuration(window.gap)}`
  const sized = `${window.kind.toUpperCase()} ${formatDuration(window.size)}`
  if (window.kind === 'tumble') return sized
  return `${sized} every ${formatDuration(window.kind === 'hop' ? window.slide : window.step)}`
}
