/** Stable names for what went wrong. Scripts may match on them, so a code is never renamed. */
export type ErrorCode =
  | 'syntax'
  | 'unknown-name'
  | 'ambiguous-name'
  | 'already-exists'
  | 'type-mismatch'
  | 'invalid-query'
  | 'invalid-option'
  | 'unsupported'
  | 'limit-exceeded'
  | 'bad-value'
  | 'bad-record'
  | 'user-function'
  | 'not-found'
  | 'forbidden'
  | 'unreachable'
  | 'data-loss'
  | 'damaged-store'
  | 'incompatible-state'
  | 'fenced'
  | 'usage'

/** A range of a script, in UTF-16 offsets. */
export interface Span {
  readonly start: number
  readonly end: number
}

export interface ErrorDetails {
  /** What to do next, as a sentence. */
  readonly hint?: string
  readonly span?: Span
  /** What the message already names, such as `table orders`, so that nobody puts that in front of it again. */
  readonly subject?: string
  /** The key of the option that is wrong, for a caller that knows where it was written. */
  readonly option?: string
  readonly cause?: unknown
}

/** An error that a user can cause and cure. Any other exception is a fault of the machine or a bug in Millrace. */
export class MillraceError extends Error {
  override readonly name = 'MillraceError'
  readonly code: ErrorCode
  readonly hint?: string
  readonly span?: Span
  readonly subject?: string
  readonly option?: string

  constructor(code: ErrorCode, message: string, { hint, span, subject, option, cause }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.code = code
    this.hint = hint
    this.span = span
    this.subject = subject
    this.option = option
  }

  /** The same error, at another place in the script. */
  placedAt(span: Span | undefined): MillraceError {
    const { code, message, hint, subject, option, cause } = this
    return new MillraceError(code, message, { hint, span, subject, option, cause })
  }
}

/** Runs `action`, and places at `span` any user's error that does not yet know where it is. */
export function at<T>(span: Span | undefined, action: () => T): T {
  try {
    return action()
  } catch (error) {
    if (!(error instanceof MillraceError) || error.span) throw error
    throw error.placedAt(span)
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

/** Makes a `switch` that misses a case fail to compile. */
export function unreachable(value: never): never {
  throw new Error(`Unhandled case: ${JSON.stringify(value)}`)
}

/** An error as plain data, for the wire and the store. */
export interface Failure {
  /** A `fault` is one of a disk or a network, and may pass. An `internal` error is a bug, and would come again. */
  readonly code: ErrorCode | 'fault' | 'internal'
  readonly message: string
  readonly hint?: string
  readonly stack?: string
}

let translateStack = (stack: string): string => stack

export function translateStacks(translate: (stack: string) => string): void {
  translateStack = translate
}

/** The stack trace as it should be reported: in a bundled program, with the places of the source. */
export function stackOf({ stack }: Error): string | undefined {
  return typeof stack === 'string' ? translateStack(stack) : undefined
}

export function toFailure(error: unknown): Failure {
  const stack = error instanceof Error ? stackOf(error) : undefined
  if (error instanceof MillraceError) return { code: error.code, message: error.message, hint: error.hint, stack }
  const bug = [TypeError, RangeError, ReferenceError, SyntaxError].some((kind) => error instanceof kind)
  return { code: bug ? 'internal' : 'fault', message: messageOf(error), stack }
}

export function fromFailure({ code, message, hint, stack }: Failure): Error {
  const plain = code === 'internal' ? new TypeError(message) : new Error(message)
  const error = code === 'internal' || code === 'fault' ? plain : new MillraceError(code, message, { hint })
  if (stack) error.stack = stack
  return error
}

export function isForbidden(error: unknown): error is MillraceError {
  return error instanceof MillraceError && error.code === 'forbidden'
}
