import { type ErrorCode, type Failure, MillraceError, type Span, toFailure } from '../../shared/base/errors.js'

/** A user's error that has an HTTP status of its own. */
export class Refusal extends MillraceError {
  readonly status: number

  constructor(status: number, code: ErrorCode, message: string, hint?: string) {
    super(code, message, { hint })
    this.status = status
  }
}

/** Flink's clients read `errors`. */
export interface ErrorBody {
  readonly errors: readonly string[]
  readonly millrace: Omit<Failure, 'stack'> & { readonly span?: Span; readonly notices?: readonly string[] }
}

function statusOf(error: unknown): number {
  if (error instanceof Refusal) return error.status
  if (!(error instanceof MillraceError)) return 500
  return error.code === 'not-found' ? 404 : 400
}

export function errorReply(error: unknown, notices?: readonly string[]): { status: number; body: ErrorBody } {
  const { code, message, hint } = toFailure(error)
  const known = error instanceof MillraceError ? error : undefined
  const status = statusOf(error)
  const millrace = { code, message, hint, span: known?.span, notices }
  return { status, body: { errors: [hint ? `${message} ${hint}` : message], millrace } }
}
