// A watched result for our own clients: lines of JSON, each a `WatchLine`. Empty lines only keep the connection open.
import { type Difference, differenceOf, type Result } from '../../../shared/live/result.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { pack } from '../../../shared/values/pack.js'
import type { SharedResults } from '../../live/shared-results.js'
import type { Watch } from '../../session/present-rows.js'
import { type ErrorBody, errorReply } from '../refusal.js'
import { Reply } from '../router.js'
import { Stream, type StreamFormat } from '../stream.js'

/** The columns come first. Each difference is MessagePack in base64, and leads on from the result before, or from no rows. */
export type WatchLine =
  | { readonly columns: readonly Field[]; readonly notices: readonly string[] }
  | { readonly difference: string }
  | { readonly end: true }
  | ErrorBody

const line = (content: WatchLine): string => `${Reply.of(content).json}\n`

const LINES: StreamFormat = {
  contentType: 'application/x-ndjson',
  keepAlive: '\n',
  waitsForFirstPart: false,
  errorPart: (error) => line(errorReply(error).body),
}

const NO_ROWS: Result = []
/** By the result after, and then the one before. */
const sentLines = new WeakMap<Result, WeakMap<Result, string>>()

export function watchStream(watch: Watch, notices: readonly string[], results: SharedResults): Stream {
  return new Stream(LINES, async function* (signal) {
    yield line({ columns: watch.columns, notices })
    let before = NO_ROWS
    for await (const { rows } of results.follow(watch, signal)) {
      const lines = sentLines.get(rows) ?? new WeakMap<Result, string>()
      sentLines.set(rows, lines)
      if (!lines.has(before))
        lines.set(
          before,
          line({ difference: pack(differenceOf(before, rows) satisfies Difference).toString('base64') }),
        )
      yield lines.get(before)!
      before = rows
    }
    yield line({ end: true })
  })
}
