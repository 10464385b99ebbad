// Tells the user what an edit does, or why it is refused.
import { MillraceError } from '../../shared/base/errors.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import { fillsMaterialized } from '../../shared/managed/storage.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import { eventTimeText } from '../diagnosis/observed-node.js'
import { listed } from '../diagnosis/words.js'
import type { HeldRows } from './beside.js'
import { type Comparison, describeAll, type Fate, type SinkChange } from './compare.js'
import { mainSinksOf, sourcesOf } from './plan-parts.js'

const FLAG = "--allow-dropped-state, or SET 'execution.state-recovery.ignore-unclaimed-state' = 'true',"
const REBUILD = "--rebuild, or SET 'millrace.rebuild' = 'true'"

/** `tooFarAhead` are the tables whose watermarks are reset. */
export function describeInPlace(
  comparison: Comparison,
  checkpoint: Snapshot,
  tooFarAhead: readonly string[],
): string[] {
  const { fates, dropped, sinks, obstacles } = comparison
  const having = (...wanted: Fate[]): string =>
    describeAll([...fates].flatMap(([node, fate]) => (wanted.includes(fate) && node.kind !== 'values' ? node : [])))
  const filled = having('filled')
  const summary = [
    `Kept: ${having('kept') || 'nothing'}.`,
    ...(filled ? [`Filled from kept state: ${filled}.`] : []),
    `New, and so empty: ${having('new', 'lacking') || 'nothing'}.`,
    `Dropped: ${describeAll(dropped.filter(({ kind }) => kind !== 'values')) || 'nothing'}.`,
  ]
  const newSources = sourcesOf(comparison.after).filter((source) => fates.get(source) === 'new')
  return [
    [...summary, ...reasons(comparison)].join(' '),
    ...newSources.map(
      ({ read }) => `${read.table.name} is read from where its options say that a new statement starts.`,
    ),
    ...sinks.flatMap((change) => rowsInPlace(change, comparison) ?? []),
    ...(obstacles.length > 0 ? lostWindows(comparison, checkpoint) : []),
    ...tooFarAhead.map((table) => `The watermark of ${table} was further ahead than it may be now, and is reset.`),
  ]
}

export function describeRereading(comparison: Comparison, emitted: ReadonlyMap<PlanNode, number>): string[] {
  const { after, sinks } = comparison
  const [[gate, time]] = [...emitted].sort(([, a], [, b]) => a - b)
  const tables = listed(sinks.map(({ sink }) => sink.write.table.name))
  const written = Number.isFinite(time)
    ? `What has been written to ${tables}, up to ${eventTimeText(gate, after, time + 1)} at the last checkpoint, stays as it is. All that ends later comes from the new query, whole.`
    : `Nothing has been written to ${tables} yet, so all of it comes from the new query.`
  return [
    [`It reads ${inputsIn(after)} again, from before its oldest open window.`, ...reasons(comparison)].join(' '),
    written,
    ...sideOutputs(after),
  ]
}

/** Without `held`, a new table takes the place of the old one. */
export function describeRebuild(comparison: Comparison, held: Readonly<Record<string, HeldRows>>): string[] {
  const { after, sinks } = comparison
  const rebuilt = describeAll(after.nodes.filter(({ state }) => state))
  const atSwap = sinks.map(({ sink }) => {
    const { name } = sink.write.table
    if (!held[sink.id])
      return `When it has caught up, a new table takes the place of ${name}, and the queries that read the old one end.`
    if (held[sink.id] === 'keys')
      return `When it has caught up, each row of ${name} is written again, and those that the new query lacks are deleted.`
    return `When it has caught up, ${name} is sent the difference, deletions included.`
  })
  const summary = [`It is rebuilt beside the old one, and reads ${inputsIn(after)} again from the start.`]
  if (rebuilt) summary.push(`Rebuilt: ${rebuilt}.`)
  return [[...summary, ...reasons(comparison)].join(' '), ...atSwap, ...sideOutputs(after)]
}

export interface Refusal {
  readonly checkpoint: Snapshot
  readonly canRebuild: boolean
  readonly mayReadAgain: boolean
  /** What a rebuild would miss. */
  readonly losses: readonly string[]
}

export function refusal(
  comparison: Comparison,
  { checkpoint, canRebuild, mayReadAgain, losses }: Refusal,
): MillraceError {
  const { after, obstacles, sinks } = comparison
  if (losses.length > 0) {
    return new MillraceError(
      'incompatible-state',
      `The input must be read again, and not all of it is still there. ${losses.join(' ')}`,
      {
        hint: `Nothing was changed. With ${FLAG} the new query gets only the input that is left, and what came from the rest is lost.`,
      },
    )
  }
  const would = obstacles.length > 0 ? listed(obstacles) : 'leave the table with rows that the new query would not give'
  const stale = sinks.flatMap(({ sink, old, rows }) => (old && rows === 'unrevised' ? sink.write.table.name : []))
  const cost = [
    `With ${FLAG} it goes on from its present offsets, and what is new starts empty.`,
    ...(stale.length > 0 ? [`The rows in ${listed(stale)} then stay until new ones replace them.`] : []),
    ...lostWindows(comparison, checkpoint),
  ]
  const cure = canRebuild
    ? `To read the input again and get the right result, use ${REBUILD}.`
    : 'A rebuild cannot help: it needs input that can be read twice, the same sinks, and either windows or sinks that take updates.'
  const separate = fillsMaterialized(after) ? [] : ["To start a separate statement, SET 'client.statement-name' first."]
  return new MillraceError('incompatible-state', [`Going on would ${would}.`, ...reasons(comparison)].join(' '), {
    hint: ['Nothing was changed.', ...(canRebuild && mayReadAgain ? [] : [cure]), ...cost, ...separate].join(' '),
  })
}

function rowsInPlace({ sink, old, rows }: SinkChange, { before }: Comparison): string | undefined {
  const { name } = sink.write.table
  if (rows === 'same') return undefined
  if (rows === 'revised')
    return old ? `${name} is sent the difference, deletions included.` : `${name} is sent the present result.`
  if (old) return `The rows that are already in ${name} stay as they are.`
  const hasMoved = before.nodes.some(({ id }) => id === sink.id)
  return hasMoved
    ? `${name} is written in another place, which gets only the rows from now on.`
    : `${name} gets only the rows from now on.`
}

function lostWindows({ before, dropped }: Comparison, checkpoint: Snapshot): string[] {
  const windows = dropped.filter(({ kind, state }) => kind.startsWith('window-') && state)
  const [first] = windows.filter(({ id }) => Number.isFinite(checkpoint[id]?.watermark))
  if (windows.length === 0) return []
  const which = first
    ? `that end after ${eventTimeText(first, before, checkpoint[first.id].watermark)}`
    : 'that are open'
  return [`The windows ${which} lose their rows so far: they are written incomplete, or not at all.`]
}

function sideOutputs(plan: Plan): string[] {
  const main = mainSinksOf(plan)
  const names = plan.nodes.flatMap((node) =>
    node.kind === 'sink' && !main.includes(node) ? node.write.table.name : [],
  )
  return names.length > 0 ? [`What is late or bad in that input may be written to ${listed(names)} a second time.`] : []
}

function reasons({ causes }: Comparison): string[] {
  return causes.length > 0 ? [`That is because ${listed(causes)}.`] : []
}

function inputsIn(plan: Plan): string {
  return listed([...new Set(sourcesOf(plan).map(({ read }) => read.table.name))]) || 'its input'
}
