// Chooses how an edited statement takes over, or refuses the edit. Nothing here changes the store or the running statement.
import { MillraceError } from '../../shared/base/errors.js'
import type { NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import { fillsMaterialized } from '../../shared/managed/storage.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Handover, RebuildPlan } from '../jobs/statement-records.js'
import { besidePlan, heldRowsOf } from './beside.js'
import { hasMoved, type TraitsOf } from './causes.js'
import { compare, type Comparison } from './compare.js'
import { describeInPlace, describeRebuild, describeRereading, refusal } from './describe.js'
import { bytesPresentedBy, inPlace } from './in-place.js'
import { emittedSoFar, hasOpenWindows, neededSince, rereading } from './open-windows.js'
import { asOld, EMPTY } from './plan-assembly.js'
import { nodeIn, type Source, sourcesOf } from './plan-parts.js'
import { canBeReplayed, type Inputs, type Replay, replayOf } from './replay.js'
import { tablesTooFarAhead, withoutWatermarks } from './watermarks.js'

export interface EditRequest extends Inputs {
  readonly before: Plan
  readonly after: Plan
  /** The old statement's latest. */
  readonly checkpoint: Snapshot
  /** The old statement has completed, so that checkpoint has no state. */
  readonly isFinal: boolean
  readonly mayReadAgain: boolean
  readonly acceptsLoss: boolean
  /** The new plan fills a new materialized table, which is to take the place of the old one. */
  readonly replacesTable: boolean
}

/** `account` tells the user what it does, in sentences. */
export type Edit = { readonly account: readonly string[] } & (
  | {
      readonly kind: 'in-place'
      /** Takes the checkpoint with which the old statement has stopped. */
      handover(checkpoint: Snapshot): Handover
    }
  | { readonly kind: 'rebuild'; readonly rebuild: RebuildPlan }
)

/** An edit that reads the input again, and what of that input is gone. */
interface Candidate {
  readonly edit: Edit
  readonly losses: readonly string[]
}

/** Output waits while state is filled. Above this size a rebuild is preferred, during which it does not. */
const LARGE_FILL_BYTES = 2 << 20

export async function planEdit(request: EditRequest): Promise<Edit> {
  const { before, after, checkpoint, acceptsLoss, mayReadAgain } = request
  const traitsOf: TraitsOf = (table) => request.connectors.describe(table, () => {})
  const comparison = compare(before, after, traitsOf)
  const hasState = !request.isFinal && !request.replacesTable
  const revisesAll = comparison.sinks.every(({ rows, old }) => rows !== 'unrevised' || !old)
  const isSafe = hasState && comparison.obstacles.length === 0
  const isExact = isSafe && revisesAll
  if (isSafe && !mayReadAgain) return editInPlace(comparison, request)
  if (isExact && bytesPresentedBy(inPlace(comparison, checkpoint)) < LARGE_FILL_BYTES)
    return editInPlace(comparison, request)

  const dropsSink = !request.replacesTable && comparison.dropped.some(({ kind }) => kind === 'sink')
  const ways = waysToReadAgain(comparison, request, traitsOf, isSafe)
  const candidates: Candidate[] = []
  for (const way of mayReadAgain && (acceptsLoss || !dropsSink) ? ways : []) {
    const candidate = await way()
    if (candidate.losses.length === 0) return candidate.edit
    candidates.push(candidate)
  }
  // A materialized table must never hold a mixture of two queries' rows unasked.
  if (isExact || (isSafe && (!fillsMaterialized(after) || hasOpenWindows(comparison))))
    return editInPlace(comparison, request)

  const lossy = candidates.at(0)
  if (!acceptsLoss) {
    const canRebuild = ways.length > 0 && !dropsSink
    throw refusal(comparison, { checkpoint, canRebuild, mayReadAgain, losses: lossy?.losses ?? [] })
  }
  if (lossy) return { ...lossy.edit, account: [...lossy.edit.account, ...lossy.losses] }
  if (hasState) return editInPlace(compare(before, after, traitsOf, true), request)
  throw new MillraceError('incompatible-state', 'The table must be filled anew, and its input cannot be read twice.', {
    hint: 'Nothing was changed. DROP MATERIALIZED TABLE, and create it again.',
  })
}

/** In the order of preference. */
function waysToReadAgain(
  comparison: Comparison,
  request: EditRequest,
  traitsOf: TraitsOf,
  keepsState: boolean,
): (() => Promise<Candidate>)[] {
  const { before, after, sinks } = comparison
  if (!sourcesOf(after).every((source) => canBeReplayed(source, request))) return []
  if (request.replacesTable) return [() => rebuild(comparison, request, after, {}, traitsOf)]

  const hasWindows = !request.isFinal && hasOpenWindows(comparison)
  const windows = hasWindows && !keepsState ? [() => readOpenWindowsAgain(comparison, request, traitsOf)] : []
  const held = Object.fromEntries(sinks.map((change) => [change.sink.id, heldRowsOf(change, before, traitsOf)!]))
  const ways = Object.values(held)
  const canRunOldAgain = (): boolean => sourcesOf(before).every((source) => canBeReplayed(source, request))
  if (!ways.every(Boolean) || (ways.includes('keys') && !canRunOldAgain())) return windows
  const beside = (): Promise<Candidate> =>
    rebuild(comparison, request, besidePlan(comparison, held, traitsOf), held, traitsOf)
  if (fillsMaterialized(after)) return [beside, ...windows]
  return hasWindows ? windows : [beside]
}

async function editInPlace(comparison: Comparison, request: EditRequest): Promise<Edit> {
  const { before, after } = comparison
  // A fill opens no source, so a wrong address would be found only after the old statement has handed over.
  for (const source of inPlace(comparison, request.checkpoint).plan ? sourcesOf(after) : []) {
    const old = nodeIn(before, source.id) as Source | undefined
    if (fingerprint(old?.read.table) === fingerprint(source.read.table) || !canBeReplayed(source, request)) continue
    await request.connectors.probe(source.read, new Map(), request.store)
  }
  return {
    kind: 'in-place',
    account: describeInPlace(comparison, request.checkpoint, tablesTooFarAhead(after, request.checkpoint)),
    handover(checkpoint) {
      const isAhead = tablesTooFarAhead(after, checkpoint).length > 0
      return inPlace(comparison, isAhead ? withoutWatermarks(checkpoint) : checkpoint)
    },
  }
}

async function readOpenWindowsAgain(
  comparison: Comparison,
  request: EditRequest,
  traitsOf: TraitsOf,
): Promise<Candidate> {
  const emitted = emittedSoFar(comparison, request.checkpoint)
  const earliest = Math.min(...emitted.values())
  const replays = new Map<string, Replay>()
  for (const source of sourcesOf(comparison.after)) {
    const since = neededSince(source, comparison, earliest)
    replays.set(source.id, await replayOf(source, readSoFar(source, source.id, request, traitsOf), request, since))
  }
  const edit: Edit = {
    kind: 'in-place',
    account: describeRereading(comparison, emitted),
    handover: (checkpoint) => ({ nodes: rereading(comparison, startsOf(replays), checkpoint) }),
  }
  return { edit, losses: lossesOf(replays) }
}

async function rebuild(
  comparison: Comparison,
  request: EditRequest,
  plan: Plan,
  held: RebuildPlan['held'],
  traitsOf: TraitsOf,
): Promise<Candidate> {
  const replays = new Map<string, Replay>()
  const follows: Record<string, RebuildPlan['follows'][string]> = {}
  for (const source of sourcesOf(plan)) {
    const oldId = request.before.nodes.find(({ id }) => asOld(id) === source.id)?.id ?? source.id
    const read = readSoFar(source, oldId, request, traitsOf)
    const replay = await replayOf(source, read, request)
    replays.set(source.id, replay)
    // A generator without an end makes up new rows, and has no place to catch up with.
    const isGenerated = !source.read.table.storage && traitsOf(source.read.table).source().replay === 'afresh'
    if (read && !isGenerated) follows[source.id] = { source: oldId, gone: replay.gone }
  }
  const bounded = sourcesOf(plan).flatMap(({ id, read }) => (traitsOf(read.table).source().bounded ? id : []))
  const operators = Object.fromEntries(plan.nodes.flatMap(({ id, state }) => (state ? [[id, EMPTY]] : [])))
  const edit: Edit = {
    kind: 'rebuild',
    account: describeRebuild(comparison, held),
    rebuild: { plan, starts: { ...operators, ...startsOf(replays) }, held, follows, bounded },
  }
  return { edit, losses: lossesOf(replays) }
}

/** How far the old statement has read the same rows, unless the edit says to read others. */
function readSoFar(
  { read: { table } }: Source,
  oldId: string,
  { before, checkpoint }: EditRequest,
  traitsOf: TraitsOf,
): NodeSnapshot | undefined {
  const old = (nodeIn(before, oldId) as Source | undefined)?.read.table
  if (!old || hasMoved(old, table, traitsOf)) return undefined
  const rangeOf = ({ options }: typeof table): string =>
    fingerprint(Object.fromEntries(Object.entries(options).filter(([name]) => /^scan\.(startup|bounded)\./.test(name))))
  return rangeOf(old) === rangeOf(table) ? checkpoint[oldId] : undefined
}

function startsOf(replays: ReadonlyMap<string, Replay>): Snapshot {
  return Object.fromEntries([...replays].flatMap(([id, { start }]) => (start ? [[id, start]] : [])))
}

function lossesOf(replays: ReadonlyMap<string, Replay>): string[] {
  return [...new Set([...replays.values()].flatMap(({ loss }) => loss ?? []))]
}
