// Makes stack traces name the TypeScript source. Node's own --enable-source-maps reads every module's map when it loads
// the module, which adds a fifth to a start. This reads a map only when a stack trace that needs it is formatted.
import { readFileSync } from 'node:fs'
import { SourceMap, type SourceMapping, type SourceMapPayload } from 'node:module'
import { dirname, resolve } from 'node:path'

const maps = new Map<string, SourceMap | undefined>()

/** Applies to the modules in `folder`. */
export function mapStackTraces(folder: string): void {
  const describe = (frame: NodeJS.CallSite): string => {
    const text = String(frame)
    const file = frame.getFileName()
    if (!file?.startsWith(folder)) return text
    const line = frame.getLineNumber() ?? 1
    const column = frame.getColumnNumber() ?? 1
    // A stack trace counts lines and columns from 1, and a map from 0.
    const entry: Partial<SourceMapping> | undefined = mapOf(file)?.findEntry(line - 1, column - 1)
    if (entry?.originalSource === undefined) return text
    const path = resolve(dirname(file), entry.originalSource)
    return text.replace(
      `${file}:${line}:${column}`,
      () => `${path}:${entry.originalLine! + 1}:${entry.originalColumn! + 1}`,
    )
  }
  Error.prepareStackTrace = (error, frames) =>
    [Error.prototype.toString.call(error), ...frames.map(describe)].join('\n    at ')
}

function mapOf(file: string): SourceMap | undefined {
  if (!maps.has(file)) {
    try {
      maps.set(file, new SourceMap(JSON.parse(readFileSync(`${file}.map`, 'utf8')) as SourceMapPayload))
    } catch {
      // Without its map, a frame still names the place in the bundle.
      maps.set(file, undefined)
    }
  }
  return maps.get(file)
}
