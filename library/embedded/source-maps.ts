// Makes stack traces name the TypeScript source. Node's own --enable-source-maps reads every module's map when it loads
// the module, which adds a fifth to a start. This reads a map only when a stack trace that needs it is formatted.
import { readFileSync } from 'node:fs'
import { SourceMap, type SourceMapping, type SourceMapPayload } from 'node:module'
import { fileURLToPath } from 'node:url'

const maps = new Map<string, SourceMap | undefined>()

/** Applies to the modules whose URLs start with `folder`. */
export function mapStackTraces(folder: URL): void {
  const describe = (frame: NodeJS.CallSite): string => {
    const text = String(frame)
    const url = frame.getFileName()
    if (!url?.startsWith(folder.href)) return text
    const line = frame.getLineNumber() ?? 1
    const column = frame.getColumnNumber() ?? 1
    // A stack trace counts lines and columns from 1, and a map from 0.
    const entry: Partial<SourceMapping> | undefined = mapOf(url)?.findEntry(line - 1, column - 1)
    if (entry?.originalSource === undefined) return text
    const path = fileURLToPath(new URL(entry.originalSource, url))
    return text.replace(
      `${url}:${line}:${column}`,
      () => `${path}:${entry.originalLine! + 1}:${entry.originalColumn! + 1}`,
    )
  }
  Error.prepareStackTrace = (error, frames) =>
    [Error.prototype.toString.call(error), ...frames.map(describe)].join('\n    at ')
}

function mapOf(url: string): SourceMap | undefined {
  if (!maps.has(url)) {
    try {
      maps.set(url, new SourceMap(JSON.parse(readFileSync(new URL(`${url}.map`), 'utf8')) as SourceMapPayload))
    } catch {
      // Without its map, a frame still names the place in the bundle.
      maps.set(url, undefined)
    }
  }
  return maps.get(url)
}
