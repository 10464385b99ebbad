import type { SplitMark, SplitProgress } from '../../shared/contract/checkpoint.js'
import type { Split } from '../connectors/connector.js'

type History = Pick<SplitProgress, 'origin' | 'marks'>

const MOST_MARKS = 16
/** In event time. */
const LEAST_GAP_MS = 1000
/** The gap between two marks may be this many times their age, so a re-read is at most a few times as long as it must be. */
const GAP_PER_AGE = 3

/** Remembers where each partition has been, so that an edited query can read it again. A file is read again whole. */
export class SplitHistory {
  readonly #histories = new Map<string, History>()
  readonly #isFirstStart: boolean
  readonly #keepsMarks: boolean

  constructor(restored: readonly SplitProgress[], keepsMarks: boolean) {
    this.#isFirstStart = restored.length === 0
    this.#keepsMarks = keepsMarks
    for (const { split, origin, marks } of restored)
      if (origin !== undefined || marks) this.#histories.set(split, { origin, marks })
  }

  /** Takes each split that the reader has before its first row. Only a partition knows its backlog. */
  noteStart({ split, position, backlog }: Split): void {
    if (backlog === undefined || this.#histories.has(split)) return
    this.#histories.set(split, this.#isFirstStart ? { origin: position } : {})
  }

  /** Gives the split's progress with its history, of which it now becomes a part. */
  add(progress: SplitProgress): SplitProgress {
    const { split, watermark, position, gone } = progress
    const history = this.#histories.get(split)
    if (gone) this.#histories.delete(split)
    if (!history || gone) return progress
    const { origin, marks = [] } = history
    const isDue = this.#keepsMarks && watermark >= (marks.at(-1)?.[0] ?? -Number.MAX_VALUE) + LEAST_GAP_MS
    const kept = isDue ? thinned([...marks, [watermark, position]], watermark) : marks
    const updated = { ...(origin !== undefined && { origin }), ...(kept.length > 0 && { marks: kept }) }
    this.#histories.set(split, updated)
    return { ...progress, ...updated }
  }
}

function thinned(marks: readonly SplitMark[], now: number): SplitMark[] {
  const kept: SplitMark[] = []
  marks.forEach((mark, i) => {
    const before = kept.at(-1)?.[0]
    const after = marks.at(i + 1)?.[0]
    const isNeedless = before !== undefined && after !== undefined && after - before <= GAP_PER_AGE * (now - after)
    if (!isNeedless) kept.push(mark)
  })
  return kept.slice(-MOST_MARKS)
}
