// An exactly-once sink keeps a marker beside its output, which says how far it has written. Without it, only the user can
// choose between repeating and losing a checkpoint's rows.
import { MillraceError } from '../../shared/base/errors.js'
import { type Option, option } from '../../shared/contract/options.js'

const CHOICES = ['fail', 'rewrite', 'skip'] as const
type Choice = (typeof CHOICES)[number]

/** The definition of `sink.missing-marker`. */
export function missingMarkerOption(system: string): Option<Choice> & { readonly default: string } {
  const doc = `What to do with a checkpoint's output when ${system} no longer says whether it was written.`
  return option.choice(CHOICES, doc, { default: 'fail' })
}

export interface MissingMarker {
  /** Which output is in doubt. */
  readonly message: string
  /** How this system comes to lose a marker, as sentences. */
  readonly explanation: string
}

/** Whether to write the output again. Throws if the user has not chosen. */
export function rewritesWithoutMarker(
  choice: Choice,
  { message, explanation }: MissingMarker,
  warn: (message: string) => void,
): boolean {
  if (choice === 'fail') {
    const cure =
      "To go on, set 'sink.missing-marker' on the table: 'rewrite' may repeat that checkpoint's rows, and 'skip' may lose them."
    throw new MillraceError('data-loss', message, { hint: `${explanation} ${cure}` })
  }
  warn(`${message}. That output is ${choice === 'skip' ? 'skipped' : 'written again'}.`)
  return choice === 'rewrite'
}

/** The error for a marker that is beyond `epoch`, the checkpoint from which this run starts. */
export function markerAhead(message: string, epoch: number): MillraceError {
  const hint =
    'Another copy of the statement may be running, or the store was put back from a backup. ' +
    `To write the later rows again: millrace statements resume NAME --from ${epoch}.`
  return new MillraceError('incompatible-state', message, { hint })
}
