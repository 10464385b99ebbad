// Finds where a source must start to give its rows again, and whether they are all still there.
import { MillraceError } from '../../shared/base/errors.js'
import { type NodeSnapshot, offsetOf, type SplitProgress } from '../../shared/contract/checkpoint.js'
import type { ConnectorDirectory, SplitStart } from '../../shared/contract/connector.js'
import type { TableRead } from '../../shared/plan/table.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { EMPTY } from './plan-assembly.js'
import type { Source } from './plan-parts.js'

export interface Inputs {
  readonly connectors: ConnectorDirectory
  readonly store: ObjectStore
}

export interface Replay {
  /** What the source is to be restored with. Without it, the source starts where its options say. */
  readonly start?: NodeSnapshot
  /** As a sentence, which rows cannot be read again. The start is then that of the rest. */
  readonly loss?: string
  /** The splits that were read, and are gone. */
  readonly gone: readonly string[]
}

const FROM_OPTIONS: Replay = { gone: [] }

/** `read` is how far it has been read. With `since`, rows whose watermark is not later than that may be left out. */
export async function replayOf(
  source: Source,
  read: NodeSnapshot | undefined,
  inputs: Inputs,
  since = -Infinity,
): Promise<Replay> {
  const { replay } = inputs.connectors.describe(source.read.table, () => {}).source()
  if (!read || replay === 'afresh') return FROM_OPTIONS
  return replay === 'files' ? replayFiles(source.read, read, inputs) : replayPositions(source.read, read, inputs, since)
}

export function canBeReplayed({ read }: Source, { connectors }: Inputs): boolean {
  return connectors.describe(read.table, () => {}).source().replay !== undefined
}

async function replayFiles(read: TableRead, progress: NodeSnapshot, { connectors, store }: Inputs): Promise<Replay> {
  const listed = await connectors.probe({ ...read, partitionFilter: undefined }, new Map(), store)
  const present = new Set(listed.map(({ split }) => split))
  const gone = progress.splits.map(({ split }) => split).filter((split) => !present.has(split))
  if (gone.length === 0 && !progress.hasForgottenSplits) return FROM_OPTIONS
  const example = gone.length > 0 ? `, such as ${gone[0]},` : ''
  return { gone, loss: `Files of ${read.table.name} that have been read${example} are no longer there.` }
}

async function replayPositions(
  read: TableRead,
  progress: NodeSnapshot,
  inputs: Inputs,
  since: number,
): Promise<Replay> {
  const starts = progress.splits.flatMap((split) => startOf(split, since))
  const { splits, loss } = await openAt(read, starts, inputs)
  const isKnown = ({ split }: SplitStart): boolean => starts.some((each) => each.split === split)
  const wasRead = ({ split }: SplitStart): boolean => progress.splits.some((each) => each.split === split)
  // A partition whose origin is not known was read from its first record at the earliest.
  const cut = splits.find((each) => !isKnown(each) && wasRead(each) && Number(offsetOf(each.position)) > 0)
  const cutLoss =
    cut &&
    `${cut.split} would be read from offset ${offsetOf(cut.position)}, and may have been read from an earlier one.`
  const watermarkOf = (name: string): number => starts.find(({ split }) => split === name)?.watermark ?? -Infinity
  const opened = splits.map(({ split, position }): SplitProgress => {
    const origin = progress.splits.find((each) => each.split === split)?.origin
    return { split, position, watermark: watermarkOf(split), ...(origin !== undefined && { origin }) }
  })
  const finished = starts.filter((start) => !splits.some(({ split }) => split === start.split))
  const gone = progress.splits.filter((each) => !opened.some(({ split }) => split === each.split))
  const start = { ...EMPTY, splits: [...opened, ...(loss ? [] : finished)] }
  return { start, loss: loss ?? cutLoss, gone: gone.map(({ split }) => split) }
}

function startOf({ split, origin, marks = [] }: SplitProgress, since: number): SplitProgress[] {
  const [watermark, position] = marks.findLast(([time]) => time <= since) ?? [-Infinity, origin]
  return position === undefined ? [] : [{ split, position, watermark, origin }]
}

async function openAt(
  read: TableRead,
  starts: readonly SplitProgress[],
  { connectors, store }: Inputs,
): Promise<{ splits: readonly SplitStart[]; loss?: string }> {
  const positions = new Map(starts.map(({ split, position }) => [split, position]))
  try {
    return { splits: await connectors.probe(read, positions, store) }
  } catch (error) {
    if (!(error instanceof MillraceError && error.code === 'data-loss')) throw error
    const table = { ...read.table, options: { ...read.table.options, 'scan.missing-offsets': 'skip' } }
    const loss = `${error.message.replace(/ before they were read|\.$/g, '')}.`
    return { splits: await connectors.probe({ ...read, table }, positions, store), loss }
  }
}
