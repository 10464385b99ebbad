/** Warnings are told before notes, and each in this order: first what keeps all output back, then what loses rows, then what is slow. */
export const FINDING_CODES = [
  'no-workers',
  'restarting',
  'not-started',
  'server-down',
  'all-records-bad',
  'column-always-null',
  'seconds-as-milliseconds',
  'source-empty',
  'read-from-end',
  'filter-passes-nothing',
  'join-matches-nothing',
  'pattern-matches-nothing',
  'watermark-held',
  'all-rows-late',
  'watermark-stalled',
  'still-reading',
  'waiting-for-watermark',
  'waiting-for-clock',
  'waiting-for-checkpoint',
  'caught-up',
  'result-unchanged',
  'input-quiet',
  'late-rows',
  'bad-records',
  'hot-key',
  'bottleneck',
] as const

export interface Finding {
  readonly code: (typeof FINDING_CODES)[number]
  /** A note explains a silence that may be as it should be. */
  readonly severity: 'warning' | 'note'
  /** The id of the plan node that it is about. */
  readonly node?: string
  /** One sentence that names the cause. */
  readonly message: string
  /** One sentence that says what to change. */
  readonly hint: string
}

export interface Diagnosis {
  /** It has put nothing out for some seconds. It then has a finding that says why. */
  readonly silent: boolean
  readonly findings: readonly Finding[]
}
