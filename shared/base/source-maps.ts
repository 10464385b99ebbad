// Makes a stack trace name the TypeScript source. Reading a map costs a fifth of a start, so that is done only for a trace
// that is reported. A hook such as Error.prepareStackTrace would also do it for each cancelled wait and each missing file.
import { readFileSync } from 'node:fs'
import { SourceMap, type SourceMapping, type SourceMapPayload } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { translateStacks } from './errors.js'
import { packageFile } from './package.js'

/** A place in one of the programs' chunks: the program, the chunk, the line and the column. */
const PLACE = /^([\w-]+)[/\\]([\w-]+\.cjs):(\d+):(\d+)/

const maps = new Map<string, SourceMap | undefined>()

/** Each bundled program calls it for itself, since it has its own copy of errors.ts. */
export function mapStackTraces(): void {
  const folder = packageFile('dist/bundle/')
  translateStacks((stack) => {
    const [start, ...rests] = stack.split(folder)
    return start + rests.map((rest) => inSource(folder, rest) ?? folder + rest).join('')
  })
}

/** `text` follows the bundle's folder in a trace. */
function inSource(folder: string, text: string): string | undefined {
  const match = PLACE.exec(text)
  if (!match) return undefined
  const [place, program, chunk, line, column] = match
  const file = join(folder, program, chunk)
  // A stack trace counts lines and columns from 1, and a map from 0.
  const entry: Partial<SourceMapping> | undefined = mapOf(file)?.findEntry(Number(line) - 1, Number(column) - 1)
  if (entry?.originalSource === undefined) return undefined
  const path = resolve(dirname(file), entry.originalSource)
  return `${path}:${entry.originalLine! + 1}:${entry.originalColumn! + 1}${text.slice(place.length)}`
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
