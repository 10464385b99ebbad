// Where in the user's own files an error of a function was thrown.
import { SourceMap, type SourceMapping, type SourceMapPayload } from 'node:module'
import { messageOf } from '../base/errors.js'
import type { Bundle } from '../plan/plan.js'

const FRAME = /^ +at .*?\bfunction:[^:\s]*:\d+:(\d+):(\d+)\)?$/gm
const PACKAGE = /.*node_modules\/((?:@[^/]+\/)?[^/]+)/

export interface Explained {
  readonly message: string
  readonly hint?: string
}

/** What stack traces call a bundle. `id` tells two of one name apart. */
export function bundleFilename(name: string, id: number): string {
  return `function:${encodeURIComponent(name)}:${id}`
}

/** The error's message, with the user's file and line, and the package if it was thrown in one. */
export function explainThrown(error: unknown, { sourceMap }: Bundle): Explained {
  const message = messageOf(error)
  const places = error instanceof Error && sourceMap ? placesIn(String(error.stack), sourceMap) : []
  if (places.length === 0) return { message }
  const own = places.find((place) => !PACKAGE.test(place))
  const thrower = packageOf(places[0])
  if (!thrower) return { message: `${message} (at ${own})` }
  const lacksFile = ['ENOENT', 'MODULE_NOT_FOUND'].includes((error as NodeJS.ErrnoException).code ?? '')
  return {
    message: `${message} (in the package ${thrower}${own ? `, called at ${own}` : ''})`,
    hint: lacksFile
      ? `A function's bundle holds only code. A file that ${thrower} reads must be on the coordinator and on every worker, under the same path.`
      : undefined,
  }
}

/** The package that a file belongs to, if any. */
export function packageOf(path: string): string | undefined {
  return PACKAGE.exec(path)?.[1]
}

/** Such as `shop.ts:12`, innermost first. */
function placesIn(stack: string, sourceMap: string): string[] {
  let map: SourceMap
  try {
    map = new SourceMap(JSON.parse(sourceMap) as SourceMapPayload)
  } catch {
    // A client has sent it, and it must not hide the error that it was to explain.
    return []
  }
  return [...stack.matchAll(FRAME)].flatMap(([, line, column]) => {
    // A stack trace counts lines and columns from 1, and a map from 0.
    const entry: Partial<SourceMapping> = map.findEntry(Number(line) - 1, Number(column) - 1)
    return entry.originalSource === undefined ? [] : `${entry.originalSource}:${entry.originalLine! + 1}`
  })
}
